"""Draws the table that stability_map prints."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("figure", type=Path)
    arguments = parser.parse_args()

    table = np.genfromtxt(arguments.table, delimiter=",", names=True, dtype=None, encoding="utf-8")
    collisions = list(dict.fromkeys(table["collision"]))
    figure, grid = plt.subplots(
        1, len(collisions), figsize=(10, 3.4), sharey=True, squeeze=False, layout="constrained"
    )
    for axes, collision in zip(grid[0], collisions, strict=True):
        rows = table[table["collision"] == collision]
        excess, courant = np.unique(rows["tau_phi"]) - 0.5, np.unique(rows["courant"])
        growth = np.ma.masked_less(rows["radius"].reshape(excess.size, courant.size).T - 1, 1e-10)
        mesh = axes.pcolormesh(excess, courant, growth, norm=LogNorm(1e-5, 1), cmap="OrRd")
        axes.axhline(1 / 3, color="0.3", ls="--", lw=1)
        axes.set(xscale="log", xlabel=r"$\tau_\phi - 1/2$", title=collision)
    grid[0, 0].set_ylabel("Courant number along x")
    grid[0, 0].text(1.3e-3, 0.3, "monotone below this line", fontsize=9)
    figure.colorbar(mesh, ax=grid[0, -1], label="growth a step (white: stable)")
    figure.savefig(arguments.figure, dpi=110)


if __name__ == "__main__":
    main()
