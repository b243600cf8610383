"""The manual keeps in step with the program, and with itself."""

import re
import runpy
import unittest

from harness import BIN, ROOT

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors_in(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)}


class Manual(unittest.TestCase):
    def test_the_pages_on_settings_and_profiles_are_current(self):
        make = runpy.run_path(str(ROOT / "scripts/reference_pages.py"))["pages"]
        for page, text in make(BIN / "larder-proxy").items():
            self.assertEqual(page.read_text(), text, "run scripts/reference_pages.py")

    def test_every_link_leads_somewhere(self):
        broken = []
        for page in PAGES:
            for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose_of(page)):
                target = page.parent / path if path else page
                if not target.exists() or (anchor and anchor not in anchors_in(target)):
                    broken.append(f"{page.relative_to(ROOT)}: {path}#{anchor}")
        self.assertEqual(broken, [])

    def test_the_index_has_every_page(self):
        index = ROOT / "docs/README.md"
        for page in set((ROOT / "docs").rglob("*.md")) - {index}:
            self.assertIn(f"]({page.relative_to(index.parent)})", index.read_text())

    def test_the_readme_and_the_guides_take_under_an_hour(self):
        words = sum(len(page.read_text().split())
                    for page in [ROOT / "README.md", *(ROOT / "docs/guides").glob("*.md")])
        self.assertLess(words / 130, 60)  # At a pace for text with commands in it.
