"""Times Devito (pip install devito) on the seven-point stencil, between runs of the speed program.

It tries its loops with and without blocking, each with the block sizes that its own tuner finds,
and keeps the quickest. In its favour, it has no periodic copy, and its sources are evaluated once
and are so of first order.
"""

from collections.abc import Iterator

import devito
import numpy as np
from peers import THREADS, Kernel, N, compare

STEPS = 24
DT = 1e-4
OPTIMISATIONS = {
    "blocked": ("advanced", {}),
    "blocked twice": ("advanced", {"blocklevels": 2}),
    "blocked along rows": ("advanced", {"blockinner": True}),
    "unblocked": ("advanced", {"blocklevels": 0}),
}


def equations(case: str) -> list[devito.Eq]:
    grid = devito.Grid(shape=(N, N, N), extent=(2, 2, 2), dtype=np.float64)

    def density(name: str) -> devito.TimeFunction:
        field = devito.TimeFunction(name=name, grid=grid, space_order=2)
        field.data_with_halo[:] = 0.5
        return field

    u = density("u")
    if case == "Gray-Scott":
        v = density("v")
        return [
            devito.Eq(u.forward, u + DT * (0.04 * u.laplace + 0.037 * (1 - u) - u * v * v)),
            devito.Eq(v.forward, v + DT * (0.02 * v.laplace - 0.097 * v + u * v * v)),
        ]
    source = u * (1 - u) if case == "source" else 0
    return [devito.Eq(u.forward, u + DT * (0.05 * u.laplace + source))]


def kernels(case: str) -> Iterator[Kernel]:
    stated = equations(case)

    def tuned(variant: str) -> Kernel:
        operator = devito.Operator(stated, opt=OPTIMISATIONS[variant])
        found = operator.arguments(time_M=STEPS - 1, autotune=("aggressive", "preemptive"))
        blocks = {name: size for name, size in found.items() if "_blk" in name}
        return Kernel(variant, STEPS, lambda: operator.apply(time_M=STEPS - 1, **blocks))

    return map(tuned, OPTIMISATIONS)


if __name__ == "__main__":
    devito.configuration["language"] = "openmp" if THREADS > 1 else "C"
    devito.configuration["log-level"] = "ERROR"
    compare("Devito", __doc__, ["diffusion", "source", "Gray-Scott"], kernels)
