"""Tries the page of `kvcheck stats --html` in headless Chromium. Usage: stats_page.py BIN_DIR"""
import subprocess
import unittest

from browser import PROGRAMS, PageTest

MARKUP = [
    "</script><script>document.title='taken'</script>",
    "<img src=x onerror=\"document.title='taken'\">",
    "<!--<script>",
    "<b>&amp;{{DATA}}",
]


class Page(PageTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        keys = {f"user:{i}:cart": 300 for i in range(60)} | {f"user:{i}:name": 100 for i in range(60)}
        keys |= {f"session:{i}": 90 for i in range(60)} | {key: 900 + i for i, key in enumerate(MARKUP)}
        commands = "".join(
            f"*3\r\n$3\r\nSET\r\n${len(key)}\r\n{key}\r\n${size}\r\n{'v' * size}\r\n" for key, size in keys.items()
        )
        old = cls.page.with_name("old.aof")
        old.write_text(commands[commands.index("*3\r\n$3\r\nSET\r\n$11\r\nuser:0:name"):])
        subprocess.run([PROGRAMS / "kvcheck", "stats", "-", "--since", old, "--html", cls.page],
                       input=commands.encode(), stdout=subprocess.DEVNULL, check=True)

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
        self.find("#keys th button")[5].click()
        self.assertRegex(self.texts("#keys td.name")[0], r"^session:\d$")
        self.find("#keys th button")[0].click()
        self.find("#more")[0].click()
        names = self.texts("#keys td.name")
        self.assertEqual((len(names), names), (184, sorted(names)))

    def test_leads_with_the_growth_and_the_biggest_keys_by_memory(self):
        self.assertEqual(self.texts("main h2")[:4],
                         ["Growth by prefix", "Growth by type", "Keys that grew most", "Biggest keys"])
        self.assertEqual(self.texts("#growth td")[:2], ["user:*:cart", "+60"])
        self.assertEqual(self.texts("#keys th[aria-sort=descending]"), ["Est. memory"])

    def test_no_label_is_clipped(self):
        self.addCleanup(self.browser.set_window_size, 1200, 1400)
        for width in [1200, 700, 500]:
            self.browser.set_window_size(width, 1400)
            self.browser.refresh()
            self.assertEqual(self.browser.execute_script("""
                return [...document.querySelectorAll(".tile, .inner")]
                    .filter(box => box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight)
                    .map(box => box.textContent)"""), [])
            self.assertTrue(any(label.endswith("…") for label in self.texts(".tile b")))

    def test_searches(self):
        self.find("#search")[0].send_keys("USER:59:")
        self.assertEqual(self.texts("#keys td.name"), ["user:59:cart", "user:59:name"])

    def test_markup_stays_text(self):
        self.assertCountEqual(self.texts("#keys td.name")[:4], MARKUP)
        self.assertEqual(self.browser.title, "standard input")
        self.assertEqual((len(self.find("script")), self.find("img")), (2, []))

    def test_text_stands_out_in_light_and_dark(self):
        self.assert_text_stands_out_in_light_and_dark("body, section, .tile")


if __name__ == "__main__":
    unittest.main()
