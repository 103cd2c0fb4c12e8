"""Tries the page of `kvcheck stats --html` in headless Chromium. Usage: stats_page.py BIN_DIR"""
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

PROGRAMS = Path(sys.argv.pop(1))
MARKUP = [
    "</script><script>document.title='taken'</script>",
    "<img src=x onerror=\"document.title='taken'\">",
    "<!--<script>",
    "<b>&amp;{{DATA}}",
]


class Page(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        directory = tempfile.TemporaryDirectory()
        cls.addClassCleanup(directory.cleanup)
        keys = {f"user:{i}:cart": 300 for i in range(60)} | {f"user:{i}:name": 100 for i in range(60)}
        keys |= {f"session:{i}": 90 for i in range(60)} | {key: 900 + i for i, key in enumerate(MARKUP)}
        commands = "".join(
            f"*3\r\n$3\r\nSET\r\n${len(key)}\r\n{key}\r\n${size}\r\n{'v' * size}\r\n" for key, size in keys.items()
        )
        cls.page = Path(directory.name, "page.html")
        subprocess.run([PROGRAMS / "kvcheck", "stats", "-", "--html", cls.page],
                       input=commands.encode(), stdout=subprocess.DEVNULL, check=True)
        options = webdriver.ChromeOptions()
        for flag in ["headless=new", "no-sandbox", "disable-dev-shm-usage", "window-size=1200,1400",
                     "disable-background-networking", "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"]:
            options.add_argument("--" + flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        cls.browser = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)
        cls.addClassCleanup(cls.browser.quit)

    def setUp(self):
        self.browser.get(self.page.as_uri())

    def tearDown(self):
        # A script's error or a refused request would be here.
        self.assertEqual(self.browser.get_log("browser"), [])

    def find(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return self.browser.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)", selector)

    def test_tiles_share_the_map_by_their_bytes(self):
        self.assertEqual(self.texts("#headline dd")[0], "184")
        self.assertEqual(self.texts(".tile b")[:2], ["user:*:", "session:*"])
        areas = [tile.size["width"] * tile.size["height"] for tile in self.find(".tile")]
        whole = self.find("#treemap")[0].size
        self.assertAlmostEqual(sum(areas) / (whole["width"] * whole["height"]), 1, delta=0.02)
        self.assertAlmostEqual(areas[0] / areas[1], (60 * 400 + 120 * 12) / (60 * 100), delta=0.1)
        self.assertIn("Size of a key", self.texts("#charts h2"))

    def test_zooms_in_and_out(self):
        self.find(".tile")[0].click()
        self.assertEqual(self.texts(".tile b"), ["user:*:cart", "user:*:name"])
        self.find("#trail button")[0].click()
        self.assertEqual(self.texts(".tile b")[0], "user:*:")

    def test_sorts_by_number_and_by_name(self):
        self.assertEqual(self.texts("#keys td.name")[0], MARKUP[0])
        self.find("#keys th button")[5].click()
        self.assertRegex(self.texts("#keys td.name")[0], r"^session:\d$")
        self.find("#keys th button")[0].click()
        self.find("#more")[0].click()
        names = self.texts("#keys td.name")
        self.assertEqual((len(names), names), (184, sorted(names)))

    def test_searches(self):
        self.find("#search")[0].send_keys("USER:59:")
        self.assertEqual(self.texts("#keys td.name"), ["user:59:cart", "user:59:name"])

    def test_markup_stays_text(self):
        self.assertCountEqual(self.texts("#keys td.name")[:4], MARKUP)
        self.assertEqual(self.browser.title, "standard input")
        self.assertEqual((len(self.find("script")), self.find("img")), (2, []))

    def test_text_stands_out_in_light_and_dark(self):
        def brightness(element, colour):
            return sum(map(float, element.value_of_css_property(colour)[5:-1].split(",")[:3])) / 3

        for scheme, sign in [("dark", 1), ("light", -1)]:
            self.browser.execute_cdp_cmd(
                "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]})
            for element in self.find("body, section, .tile"):
                self.assertGreater(sign * (brightness(element, "color") - brightness(element, "background-color")), 140)


if __name__ == "__main__":
    unittest.main()
