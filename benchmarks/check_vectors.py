"""Confirms that each row kernel in a program uses vectors as wide as its lanes (x86-64)."""

import argparse
import re
import subprocess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    command = ["objdump", "--disassemble", "--demangle", parser.parse_args().program]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout

    counts: list[int] = []
    for function in listing.split("\n\n"):
        title = function.partition("\n")[0]
        kernel = re.search(r"update_lanes<(\d+), (\w+), (\d)", title)
        if not kernel or kernel[1] == "1" or ".cold" in title:
            continue
        width = int(kernel[1]) * (8 if kernel[2] == "double" else 4)
        register = {16: "xmm", 32: "ymm", 64: "zmm"}[width]
        counts.append(len(re.findall(rf"(add|mul|sub)\d*p[sd] .*%{register}", function)))
        parts = re.findall(r"Bounded|Srt|Mrt|Tuned|Entropic|FluxFunction|VelocityArrays", title)
        name = f"D={kernel[3]} {kernel[2]} {' '.join(dict.fromkeys(parts))}"
        print(f"{name:36} {kernel[1]} lanes, {counts[-1]} packed operations")
    if not counts or min(counts) < 10:
        raise SystemExit("a kernel is not vectorised")


if __name__ == "__main__":
    main()
