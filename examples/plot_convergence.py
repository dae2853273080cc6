"""Draws the paper's Figure 1 from the CSV files that paper_benchmark writes."""

import argparse
import csv
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

COLOURS = {"Srt": "#0072b2", "Tuned": "#009e73", "Bounded": "#d55e00", "Entropic": "#cc79a7"}
MARKERS = {"Srt": "o", "Tuned": "D", "Bounded": "s", "Entropic": "^"}


class Point(NamedTuple):
    n: int
    error: float
    predicted: bool


Panel = dict[str, list[Point]]


def read_panels(paths: list[Path]) -> dict[tuple[str, float], Panel]:
    panels: dict[tuple[str, float], Panel] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()):
            point = Point(int(row["n"]), float(row["error"]), row["source"] == "predicted")
            panels[row["case"], float(row["peclet"])][row["collision"]].append(point)
    return panels


def draw_panel(axes: Axes, panel: Panel) -> None:
    for collision, points in panel.items():
        points.sort()
        colour = COLOURS[collision]
        axes.loglog([p.n for p in points], [p.error for p in points], color=colour, linewidth=1)
        for point in points:
            face = "white" if point.predicted else colour
            size = 7 if collision == "Srt" else 4.5
            axes.plot(point.n, point.error, MARKERS[collision], color=colour, mfc=face, ms=size)

    sizes = sorted({p.n for points in panel.values() for p in points})
    top = 2 * max(p.error for points in panel.values() for p in points)
    for order, style in ((1, ":"), (2, "--")):
        axes.plot(sizes, [top * (sizes[0] / n) ** order for n in sizes], style, color="0.6", lw=1)
    axes.set_xticks(sizes, [str(n) for n in sizes])
    axes.minorticks_off()
    axes.grid(color="0.92")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("figure", type=Path)
    arguments = parser.parse_args()

    panels = read_panels(arguments.tables)
    cases = sorted({case for case, _ in panels}, reverse=True)
    peclets = sorted({peclet for _, peclet in panels})
    size = (max(3.0 * len(peclets), 5.5) + 1.5, 3.0 * len(cases))
    figure, grid = plt.subplots(
        len(cases), len(peclets), figsize=size, sharey="row", squeeze=False, layout="constrained"
    )
    for (case, peclet), panel in panels.items():
        axes = grid[cases.index(case), peclets.index(peclet)]
        draw_panel(axes, panel)
        axes.set_title(f"{case}, Pe = {peclet:,.0f}", fontsize=11)
    figure.supxlabel("cells along each axis, N", fontsize=11)
    figure.supylabel("mean relative $L^2$ error", fontsize=11)

    shown = [name for name in COLOURS if any(name in panel for panel in panels.values())]
    legend = [Line2D([], [], color=COLOURS[c], marker=MARKERS[c], label=c) for c in shown]
    legend += [
        Line2D([], [], color="0.3", marker="o", ls="", label="simulated"),
        Line2D([], [], color="0.3", marker="o", ls="", mfc="white", label="predicted"),
        Line2D([], [], color="0.6", ls=":", label="order 1"),
        Line2D([], [], color="0.6", ls="--", label="order 2"),
    ]
    grid[0, -1].legend(handles=legend, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    figure.savefig(arguments.figure, dpi=110)


if __name__ == "__main__":
    main()
