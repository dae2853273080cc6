"""Draws the ratios to the memory limit from the CSV files of speed and of its peers."""

import argparse
import csv
from pathlib import Path

import matplotlib.pyplot as plt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("figure", type=Path)
    arguments = parser.parse_args()

    rows = [
        row for path in arguments.tables for row in csv.DictReader(path.read_text().splitlines())
    ]
    workers = sorted({(int(row["ranks"]), int(row["threads"])) for row in rows})
    cases = list(
        dict.fromkeys(row["case"] for row in rows if not row["group"].endswith(("sizes", "_float")))
    )
    figure, (bars, sizes) = plt.subplots(
        1, 2, figsize=(11, 8), width_ratios=(3, 2), layout="constrained"
    )
    for n, (ranks, threads) in enumerate(workers):
        own = [row for row in rows if (int(row["ranks"]), int(row["threads"])) == (ranks, threads)]
        label = f"{threads} thread(s)" if ranks == 1 else f"{ranks} ranks"
        height = 0.8 / len(workers)
        named = [row for row in own if row["case"] in cases]
        places = [cases.index(row["case"]) - 0.4 + (n + 0.5) * height for row in named]
        bars.barh(places, [float(row["of_limit"]) for row in named], height, label=label)
        cubes = [row for row in own if row["group"] == "sizes"]
        sizes.semilogx(
            [int(row["case"].partition("^")[0]) for row in cubes],
            [float(row["of_limit"]) for row in cubes],
            "o-",
        )

    bars.set_yticks(range(len(cases)), cases)
    bars.invert_yaxis()
    bars.axvline(1, color="0.2", ls="--", lw=1)
    bars.set_xlabel("speed over the one-sweep memory limit")
    bars.legend(frameon=False)
    sizes.axhline(1, color="0.2", ls="--", lw=1)
    sizes.set(
        xlabel="cells along each axis (Srt, double)", ylabel="speed over the limit at 256³", ylim=0
    )
    sizes.set_xticks([32, 64, 128, 256, 512], ["32", "64", "128", "256", "512"])
    sizes.minorticks_off()
    figure.savefig(arguments.figure, dpi=100)


if __name__ == "__main__":
    main()
