"""Confirms that each row kernel in a program uses the program's widest vectors (x86-64)."""

import argparse
import re
import subprocess

PARTS = (
    r"Bounded|Srt|Mrt|Tuned|Entropic|FluxFunction|VelocityArrays|DiffusivityArray|Graded|Logistic"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    command = ["objdump", "--disassemble", "--demangle", parser.parse_args().program]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout

    register = next(name for name in ("zmm", "ymm", "xmm") if f"%{name}" in listing)
    counts: list[int] = []
    for function in listing.split("\n\n"):
        title = function.partition("\n")[0]
        kernel = re.search(r"(update_lanes|gather_rows)<", title)
        if not kernel or ".cold" in title or "DensityKernel" in title:
            continue
        counts.append(len(re.findall(rf"(add|mul|sub)\d*p[sd] .*%{register}", function)))
        parts = " ".join(dict.fromkeys(re.findall(rf"double|float|{PARTS}", title)))
        print(f"{kernel[1]:16} {parts:44} {counts[-1]} operations on {register}")
    if not counts or min(counts) < 10:
        raise SystemExit("a kernel is not vectorised")


if __name__ == "__main__":
    main()
