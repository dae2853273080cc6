"""Times lbmpy (pip install lbmpy py-cpuinfo) on D3Q7, between runs of the speed program.

It tries the in-place patterns that lbmpy has for D3Q7, with the widest vectors, and keeps the
quickest. In its favour, its periodic copy is left out, its source is evaluated once and is so of
first order, and its field holds the relaxation rate ready.
OMP_NUM_THREADS sets the threads of both.
"""

import argparse
import csv
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import lbmpy
import pystencils
import sympy
from lbmpy.advanced_streaming import Timestep
from lbmpy.methods import LbmCollisionRule

N = 256
ROUNDS = 3
THREADS = int(os.environ.get("OMP_NUM_THREADS", "1"))
CORES = os.sched_getaffinity(0)

# The name of relaxlb's case, and lbmpy's term and precision for it.
CASES = {
    "Srt double": ("plain", "float64"),
    "Srt float": ("plain", "float32"),
    "source": ("source", "float64"),
    "mu View": ("rate", "float64"),
    "velocity (x y z c) right": ("velocity", "float64"),
}


def with_source(rule: LbmCollisionRule) -> LbmCollisionRule:
    """Adds a logistic source to each population, by its weight."""
    rho = rule.method.conserved_quantity_computation.density_symbol
    source = sympy.Symbol("logistic")
    fed = [
        pystencils.Assignment(update.lhs, update.rhs + weight * source)
        for update, weight in zip(rule.main_assignments, rule.method.weights, strict=True)
    ]
    return rule.copy(
        fed, [*rule.subexpressions, pystencils.Assignment(source, 1e-4 * rho * (1 - rho))]
    )


def make_step_pair(term: str, precision: str, pattern: str, vectorise: bool) -> Callable[[], None]:
    handling = pystencils.create_data_handling((N, N, N), default_layout="fzyx")
    populations = handling.add_array("f", values_per_cell=7, dtype=precision, alignment=64)
    handling.fill("f", 1 / 14, ghost_layers=True)

    def field(count: int, value: float) -> pystencils.Field:
        values = handling.add_array("c", values_per_cell=count, dtype=precision, alignment=64)
        handling.fill("c", value, ghost_layers=True)
        return values

    rate = field(1, 1.4).center if term == "rate" else 1.4
    velocity = field(3, 0.02) if term == "velocity" else (0.02, 0.02, 0.02)

    config = pystencils.CreateKernelConfig(
        target=pystencils.Target.CurrentCPU, default_dtype=precision
    )
    config.cpu.openmp.enable = THREADS > 1
    config.cpu.vectorize.enable = vectorise
    config.cpu.vectorize.assume_inner_stride_one = vectorise
    kernels = []
    for parity in (Timestep.EVEN, Timestep.ODD):
        method = lbmpy.LBMConfig(
            stencil=lbmpy.LBStencil(lbmpy.Stencil.D3Q7),
            method=lbmpy.Method.SRT,
            relaxation_rate=rate,
            compressible=True,
            zero_centered=False,
            equilibrium_order=1,
            c_s_sq=0.25,
            velocity_input=velocity,
            streaming_pattern=pattern,
            timestep=parity,
        )
        optimisation = lbmpy.LBMOptimisation(symbolic_field=populations, cse_global=True)
        if term == "source":
            rule = lbmpy.create_lb_collision_rule(lbm_config=method, lbm_optimisation=optimisation)
            method.collision_rule = with_source(rule)
        kernels.append(
            lbmpy.create_lb_function(
                lbm_config=method, lbm_optimisation=optimisation, config=config
            )
        )

    def step_pair() -> None:
        for kernel in kernels:
            handling.run_kernel(kernel)

    step_pair()
    grew = handling.gather_array("f", (N // 2,) * 3).sum() > 0.5 + 1e-5
    if grew != (term == "source"):
        raise SystemExit(f"lbmpy's kernel for '{term}' does not solve that problem")
    return step_pair


def mlups(step_pair: Callable[[], None]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        step_pair()
        times.append(time.perf_counter() - start)
    return 2e-6 * N**3 / min(times)


def relaxlb_row(program: str, case: str) -> dict[str, str]:
    # OpenMP binds this thread to one core, which the program would inherit.
    bound = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES)
    with tempfile.NamedTemporaryFile("r") as table:
        subprocess.run(
            [program, "--only", case, "--rounds", "1", "--csv", table.name],
            check=True,
            capture_output=True,
        )
        os.sched_setaffinity(0, bound)
        return next(csv.DictReader(table))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speed", help="the path of relaxlb's speed program")
    parser.add_argument("--csv", type=Path, default=Path("lbmpy.csv"))
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = str(THREADS)

    lines = ["group,case,ranks,threads,mlups,of_limit,relaxlb_over_lbmpy,variant"]
    for name, case in CASES.items():
        variants = [
            (pattern, vectorise) for pattern in ("aa", "esotwist") for vectorise in (True, False)
        ]
        pattern, vectorise = max(variants, key=lambda v: mlups(make_step_pair(*case, *v)))
        step_pair = make_step_pair(*case, pattern, vectorise)
        rounds = [(mlups(step_pair), relaxlb_row(arguments.speed, name)) for _ in range(ROUNDS)]
        rate = statistics.median(theirs for theirs, _ in rounds)
        of_limit = statistics.median(theirs / float(ours["limit"]) for theirs, ours in rounds)
        lead = statistics.median(float(ours["mlups"]) / theirs for theirs, ours in rounds)
        variant = f"{pattern} {'intrinsics' if vectorise else 'compiler'}"
        lines.append(
            f"peer,lbmpy {name},1,{THREADS},{rate:.0f},{of_limit:.2f},{lead:.2f},{variant}"
        )
    print("\n".join(lines))
    arguments.csv.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
