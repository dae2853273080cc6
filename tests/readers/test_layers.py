"""Holds the headers to the architecture page: its layers, and the files that it names."""

import re
import unittest
from pathlib import Path

ROOT = Path(__file__).parents[2]
HEADERS = ROOT / "include" / "relaxlb"
PAGE = (ROOT / "docs" / "architecture.md").read_text()
ROWS = re.findall(r"^\| (`.*?) \|", PAGE.split("\n## ")[1], re.MULTILINE)
LEVELS = {name: level for level, row in enumerate(ROWS) for name in re.findall(r"`(\w+)/`", row)}
TOP = len(ROWS) - 1


def layer(header):
    return re.split(r"[/.]", header)[0]


def includes():
    for path in HEADERS.rglob("*.hpp"):
        for included in re.findall(r"#include <relaxlb/(.*)>", path.read_text()):
            yield path.relative_to(HEADERS).as_posix(), included


class Layers(unittest.TestCase):
    def test_each_folder_is_a_layer(self):
        self.assertEqual(set(LEVELS), {path.name for path in HEADERS.iterdir() if path.is_dir()})

    def test_includes_point_up_the_table(self):
        for header, included in includes():
            layered = "/" in header or header == "simulation.hpp"
            if layered and layer(header) != layer(included):
                level = LEVELS.get(layer(included), TOP)
                self.assertLess(level, LEVELS[layer(header)], f"{header} includes {included}")

    def test_what_is_built_on_a_simulation_has_one_way_in(self):
        for header, included in includes():
            if LEVELS.get(layer(header), TOP) == TOP and included.startswith("simulation/"):
                self.assertEqual(included, "simulation/access.hpp", f"in {header}")

    def test_nothing_depends_on_an_optional_collision(self):
        for name in ("entropic", "tuned"):
            users = [
                header for header, included in includes() if included == f"collisions/{name}.hpp"
            ]
            self.assertEqual(users, ["relaxlb.hpp"])

    def test_the_files_that_the_page_names_exist(self):
        named = re.findall(r"`(\w+/\w+\.hpp)`", PAGE)
        self.assertGreater(len(named), 0)
        for header in named:
            self.assertTrue((HEADERS / header).exists(), header)


if __name__ == "__main__":
    unittest.main()
