"""Times pyamg (pip install pyamg tifffile) and red-black SOR, between runs of the steady program.

pyamg takes conjugate gradients with a Ruge-Stuben V-cycle, on seven-point finite volumes. In its
favour, it stops at the first iteration whose fluxes are within the tolerance of the known answer.
Its time includes assembling the matrix and dropping the pores that touch neither face.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pyamg
import scipy
import tifffile
from numpy.typing import NDArray

Field = NDArray[np.float64]


class NearEnoughError(Exception):
    """Ends pyamg's iteration."""


def finite_volumes(mu: Field) -> tuple[scipy.sparse.csr_matrix, Field, Field]:
    """The matrix, and each unknown's conductance to the two faces."""
    kept = mu > 0
    if not kept.all():
        labels = scipy.ndimage.label(kept)[0]
        kept &= np.isin(labels, np.union1d(labels[0], labels[-1]))
    count = int(kept.sum())
    number = np.full(mu.shape, -1, np.int32)
    number[kept] = np.arange(count)
    rows, columns, weights = [], [], []
    for axis in range(3):
        cells, values = np.moveaxis(number, axis, 0), np.moveaxis(mu, axis, 0)
        linked = (cells[:-1] >= 0) & (cells[1:] >= 0)
        rows.append(cells[:-1][linked])
        columns.append(cells[1:][linked])
        weights.append(2 / (1 / values[:-1][linked] + 1 / values[1:][linked]))
    places = (np.concatenate(rows), np.concatenate(columns))
    links = scipy.sparse.csr_matrix((np.concatenate(weights), places), (count, count))
    links += links.T
    inlet, outlet = np.zeros(count), np.zeros(count)
    for face, end in ((inlet, 0), (outlet, -1)):
        face[number[end][kept[end]]] = 2 * mu[end][kept[end]]
    diagonal = scipy.sparse.diags(links @ np.ones(count) + inlet + outlet)
    return (diagonal - links).tocsr(), inlet, outlet


def time_pyamg(mu: Field, known: float, tolerance: float) -> dict[str, float]:
    start = time.perf_counter()
    matrix, inlet, outlet = finite_volumes(mu)
    found = {"steps": 0.0}

    def look(rho: Field) -> None:
        fluxes = np.array([inlet @ (1 - rho), outlet @ rho]) / len(mu)
        found.update(value=fluxes.mean(), steps=found["steps"] + 1)
        if np.abs(fluxes / known - 1).max() < tolerance:
            raise NearEnoughError

    try:
        pyamg.ruge_stuben_solver(matrix).solve(inlet, tol=1e-14, accel="cg", callback=look)
    except NearEnoughError:
        return {**found, "seconds": time.perf_counter() - start}
    raise SystemExit(f"pyamg ends at {found['value']}, and relaxlb at {known}")


def run(*command: object) -> dict[str, float]:
    result: dict[str, float] = json.loads(subprocess.check_output([str(word) for word in command]))
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the steady benchmark")
    parser.add_argument("image", help="a TIFF stack that is 0 in the pores")
    parser.add_argument("--cube", type=int, default=100, help="the side of its leading cube")
    parser.add_argument("--solid-mu", type=float, default=0)
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()

    solid = tifffile.imread(given.image)[: given.cube, : given.cube, : given.cube] != 0
    mu = np.where(solid, given.solid_mu, 1.0)
    results: dict[str, list[dict[str, float]]] = {"relaxlb": [], "pyamg": [], "SOR": []}
    with tempfile.TemporaryDirectory() as folder:
        mask = Path(folder) / "mask.npy"
        np.save(mask, solid)
        ours = (given.program, mask, "--solid-mu", given.solid_mu, "--tolerance")
        known = run(*ours, 1e-7)["value"]
        for _ in range(given.rounds):
            results["relaxlb"].append(run(*ours, given.tolerance))
            results["pyamg"].append(time_pyamg(mu, known, given.tolerance))
            if given.solid_mu == 0:
                sor = (given.program, mask, "--sor", "--tolerance", given.tolerance)
                results["SOR"].append(run(*sor))

    print("| Solver | Seconds | relaxlb over it | Steps | Error |\n|---|---|---|---|---|")
    for name, runs in results.items():
        if not runs:
            continue
        seconds = statistics.median(one["seconds"] for one in runs)
        pairs = zip(results["relaxlb"], runs, strict=True)
        ratio = statistics.median(a["seconds"] / b["seconds"] for a, b in pairs)
        steps, error = runs[0]["steps"], runs[0]["value"] / known - 1
        print(f"| {name} | {seconds:.3g} | {ratio:.2f} | {steps:.0f} | {error:.1e} |")
    print(f"D_eff is {known:.6f}, and relaxlb takes {results['relaxlb'][0]['bytes']} bytes a cell.")


if __name__ == "__main__":
    main()
