"""Draws histories of two columns: the first as a line, and the second as dots."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", type=Path, nargs="+")
    parser.add_argument("--output", type=Path, required=True)
    arguments = parser.parse_args()

    figure, axes = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
    for path in arguments.histories:
        time, first, second = path.read_text().splitlines()[0].split(",")
        table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        (line,) = axes.plot(table[:, 0], table[:, 1], label=f"{path.stem}: {first}")
        axes.plot(table[:, 0], table[:, 2], ".", color=line.get_color(), label=second)
        axes.set_xlabel(time)
    axes.legend()
    figure.savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
