"""Tries the page of `kvcrash run --html` in headless Chromium. Usage: timeline_page.py BIN_DIR"""
import subprocess
import unittest

from browser import PROGRAMS, PageTest

MARKUP = "<img src=x onerror=document.title=1>&amp;{{CONTENT}}"
SAVE = """cd disk; for n in $(seq 60); do echo $n >>log; done; sync log
          echo new >"$0"; mv "$0" config; echo "$0"; sync ."""


class Page(PageTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.make_page(cls.page, f"echo '{MARKUP}'; grep -q . config")

    @classmethod
    def make_page(cls, page, check):
        disk = page.parent / "disk"
        disk.mkdir(exist_ok=True)
        (disk / "config").write_text("old\n")
        subprocess.run([PROGRAMS / "kvcrash", "run", "--dir", "disk", "--check", check, "--states", "200",
                        "--html", page, "--", "sh", "-c", SAVE, MARKUP], cwd=page.parent, stdout=subprocess.DEVNULL)

    def test_marks_the_loss_and_the_cut(self):
        self.assertEqual(self.texts("h1, .kind"), ["1 finding", "missing_file_sync"])
        self.assertEqual(self.texts("tr.lost .what, tr.lost .fate"), [f"write 4 bytes to {MARKUP} at offset 0", "lost"])
        self.assertEqual(self.texts("tr.lost + tr .what"), [f"rename {MARKUP} to config"])
        self.assertEqual(self.texts("tr.lost + tr + tr.cut"), ["power cut"])
        self.assertEqual(self.texts("tr.later .what")[-1], "sync .")
        lost, cut, kept = (self.find(rows)[0] for rows in ["tr.lost", "tr.cut td", "tr.kept"])
        self.assertLess(lost.location["y"], cut.location["y"])
        self.assertEqual(cut.value_of_css_property("border-top-style"), "dashed")
        self.assertNotEqual(*(row.value_of_css_property("background-color") for row in [lost, kept]))

    def test_draws_a_line_from_a_change_to_its_sync(self):
        heights = self.browser.execute_script("""
            const lane = [...document.querySelectorAll('th')].findIndex(th => th.textContent == 'log');
            return [...document.querySelectorAll('tr:has(.what)')].map(row => [
                row.querySelector('.what').textContent,
                parseFloat(getComputedStyle(row.cells[lane], '::before').height) / row.offsetHeight])""")
        sync = [what for what, _ in heights].index("sync log")
        for (_, height), expected in zip(heights[sync - 1:], [1, 0.5, 0]):
            self.assertAlmostEqual(height, expected, delta=0.1)

    def test_folds_what_is_far_from_the_cut(self):
        self.assertEqual(self.texts("tr.gap"), ["35 other operations"])

    def test_markup_stays_text(self):
        self.assertEqual(self.texts("pre"), [MARKUP + "\n"])
        self.assertEqual((self.browser.title, self.find("img, script")), ("kvcrash run", []))

    def test_text_stands_out_in_light_and_dark(self):
        self.assert_text_stands_out_in_light_and_dark("body, section, tr.lost")

    def test_shows_the_whole_run_if_it_passed(self):
        page = self.page.with_name("passed.html")
        self.make_page(page, "true")
        self.browser.get(page.as_uri())
        self.assertEqual(self.texts("h1, tr.lost, tr.cut, tr.gap"), ["No findings"])
        self.assertGreater(len(self.find("tr.kept")), 60)


if __name__ == "__main__":
    unittest.main()
