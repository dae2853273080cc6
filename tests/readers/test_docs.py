"""Holds the manual's snippets to the code that is built, and its links to files that exist."""

import re
import unittest
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


class Docs(unittest.TestCase):
    def test_snippets_stand_in_their_sources(self):
        snippets = 0
        for page in PAGES:
            pattern = r"(?:<!-- from (\S+) -->\n)?```(?:cpp|cmake|python)\n(.*?)```"
            for source, snippet in re.findall(pattern, page.read_text(), re.DOTALL):
                self.assertTrue(source, f"a snippet in {page.name} names no source")
                code = " ".join((ROOT / source).read_text().split())
                for part in snippet.split("\n...\n"):
                    self.assertTrue(" ".join(part.split()) in code, f"{source} lacks:\n{part}")
                snippets += 1
        self.assertGreater(snippets, 0)

    def test_links_lead_somewhere(self):
        for page in PAGES:
            for target, anchor in re.findall(r"\]\(([\w./]+)#?([\w-]*)\)", page.read_text()):
                path = page.parent / target
                self.assertTrue(path.exists(), f"{page.name} links to {target}")
                if anchor:
                    titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                    self.assertIn(anchor, [t.replace("'", "").replace(" ", "-") for t in titles])


if __name__ == "__main__":
    unittest.main()
