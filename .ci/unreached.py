"""Reads LCOV's format, lists the lines that never ran, and fails if they are too many.

A few cannot run in a test: faults of the file system, advice for optimised builds, and the
interfaces' defaults that nothing calls. The checks of users' types run in the compiler, and the
moves of other vector widths in the other builds.
"""

import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

ALLOWED = 30
HEADERS = Path(__file__).resolve().parents[1] / "include"


def compile_time_lines(source: str) -> set[int]:
    lines: set[int] = set()
    pattern = r"^( *)(?:static )?constexpr (?:bool check|bool fits|int count_in)\w*\(.*?^\1}"
    for check in re.finditer(pattern, source, re.MULTILINE | re.DOTALL):
        first = source.count("\n", 0, check.start()) + 1
        lines.update(range(first, first + check[0].count("\n") + 1))
    return lines


def main() -> None:
    runs: dict[Path, Counter[int]] = defaultdict(Counter)
    for record in sys.stdin.read().split("SF:")[1:]:
        for number, count in re.findall(r"^DA:(\d+),(\d+)", record, re.MULTILINE):
            runs[Path(record.partition("\n")[0])][int(number)] += int(count)
    total = 0
    unreached: list[str] = []
    for path, counts in runs.items():
        if path.name == "lane_moves.hpp" or not path.is_relative_to(HEADERS):
            continue
        source = path.read_text()
        lines = source.splitlines()
        for number in sorted(counts.keys() - compile_time_lines(source)):
            total += 1
            line = lines[number - 1].strip()
            # Clang puts the members that a class gets implicitly on its first line.
            if counts[number] == 0 and not line.startswith(("//", "struct ", "class ")):
                unreached.append(f"{path.parent.name}/{path.name}:{number}: {line}")
    print(
        *unreached, f"{len(unreached)} of {total} lines never ran under the sanitizers.", sep="\n"
    )
    if total == 0 or len(unreached) > ALLOWED:
        raise SystemExit(f"At most {ALLOWED} may; add a test that is not tagged [long].")


if __name__ == "__main__":
    main()
