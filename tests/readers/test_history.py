"""Continues a history that a spreadsheet or an editor has saved again."""

import csv
import re
import unittest

from tool import InFolder, tool

NAMES = ["time", "T in °C, mean", "'=1+1"]
OURS = 'time,"T in °C, mean",\'=1+1\n0,1.5,-2e-07\n0.5,2.5,3\n1.5,nan,4.25\n'
ROWS = [["0", "1.5", "-2e-07"], ["0.5", "2.5", "3"], ["1.5", "nan", "4.25"], ["2", "7", "8"]]


def separated(separator, text=OURS):
    return re.sub(r",(?! )", separator, text)


def quoted():
    rows = csv.reader(OURS.splitlines())
    return "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows)


FORMS = {
    "a byte-order mark": OURS.encode("utf-8-sig"),
    "tabs": separated("\t").replace("\n", "\r\n").encode(),
    "carriage returns": OURS.replace("\n", "\r").encode(),
    "quotes": quoted().encode(),
    "decimal commas": separated(";").replace(".", ",").replace('"', "").encode(),
    "quoted decimal commas": quoted().replace(".", ",").encode(),
    "a named separator": ("sep=;\n" + separated(";")).encode(),
    "blank rows": ("\n" + OURS.replace("\n", "\n\n,,\n")).encode(),
    "padding": separated(" ,\u00a0").replace("\n", " ,,\n").encode(),
    "no last line end": OURS[:-1].encode(),
    "other spellings": OURS.replace("'", "").replace("-2e", "\u22122.00E").encode(),
    "a rounded time": (OURS + "1.9999999999,0,0\n").encode(),
    "a cut row": (OURS + "1.75,3").encode(),
}


class History(InFolder):
    def test_no_row_is_lost(self):
        paths = [self.folder / f"{form}.csv" for form in FORMS]
        for path, content in zip(paths, FORMS.values(), strict=True):
            path.write_bytes(content)
        self.assertEqual(tool("history", *paths).strip(), "")
        for path in paths:
            rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
            self.assertEqual(rows, [NAMES, *ROWS], path.stem)

    def test_thousands_are_told_from_decimals(self):
        path = self.folder / "history.csv"
        grouped = OURS.replace("2.5,3", '"1,234","-1,234,567.5"')
        swapped = separated(";").replace(".", ",").replace("2,5;3", "1.234;-1 234 567,5")
        for content in (grouped, swapped):
            path.write_bytes(content.encode())
            tool("history", path)
            self.assertIn("\n0.5,1234,-1234567.5\n", path.read_text(encoding="utf-8"))

    def test_other_encodings_are_refused_and_left(self):
        path = self.folder / "history.csv"
        for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"):
            path.write_bytes(OURS.encode(encoding))
            self.assertIn('save it as "CSV UTF-8"', tool("history", path))
            self.assertEqual(path.read_bytes(), OURS.encode(encoding))

    def test_what_differs_is_named_and_left(self):
        cases = {
            "column 3 is 'heat' there": OURS.replace("'=1+1", "heat"),
            "column 1 is 'Results' there": "Results\n" + OURS,
            "line 5 starts with 'Total'": OURS + "Total,4,7\n",
            "line 2 has 4 values under 3": OURS.replace("1.5", "1,5"),
        }
        path = self.folder / "history.csv"
        for reason, content in cases.items():
            path.write_bytes(content.encode())
            self.assertIn(reason, tool("history", path))
            self.assertEqual(path.read_bytes(), content.encode())


if __name__ == "__main__":
    unittest.main()
