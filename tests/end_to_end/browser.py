"""What the tests of the programs' HTML pages share. Their first argument is the programs' directory."""
import sys
import tempfile
import unittest
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

PROGRAMS = Path(sys.argv.pop(1)).resolve()


class PageTest(unittest.TestCase):
    """Each test starts on `page`, in headless Chromium."""

    @classmethod
    def setUpClass(cls):
        directory = tempfile.TemporaryDirectory()
        cls.addClassCleanup(directory.cleanup)
        cls.page = Path(directory.name, "page.html")
        options = webdriver.ChromeOptions()
        for flag in ["headless=new", "no-sandbox", "disable-dev-shm-usage", "window-size=1200,1400",
                     "disable-background-networking",
                     "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"]:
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

    def assert_text_stands_out_in_light_and_dark(self, selector):
        def brightness(element, colour):
            return sum(map(float, element.value_of_css_property(colour)[5:-1].split(",")[:3])) / 3

        for scheme, sign in [("dark", 1), ("light", -1)]:
            self.browser.execute_cdp_cmd(
                "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]})
            for element in self.find(selector):
                self.assertGreater(sign * (brightness(element, "color") - brightness(element, "background-color")), 140)
