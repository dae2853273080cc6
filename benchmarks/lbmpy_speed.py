"""Times lbmpy (pip install lbmpy py-cpuinfo) on D3Q7, between runs of the speed program.

It tries the in-place patterns that lbmpy has for D3Q7, with the widest vectors, and keeps the
quickest. In its favour, its periodic copy is left out, its source is evaluated once and is so of
first order, and its field holds the relaxation rate ready.
"""

from collections.abc import Iterator

import lbmpy
import pystencils
import sympy
from lbmpy.advanced_streaming import Timestep
from lbmpy.methods import LbmCollisionRule
from peers import THREADS, Kernel, N, compare

# The name of relaxlb's case, and lbmpy's term and precision for it.
CASES = {
    "Srt double": ("plain", "float64"),
    "Srt float": ("plain", "float32"),
    "fast flow": ("plain", "float64"),
    "Srt + source": ("source", "float64"),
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


def make_step_pair(term: str, precision: str, pattern: str, vectorise: bool) -> Kernel:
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
    return Kernel(f"{pattern} {'intrinsics' if vectorise else 'compiler'}", 2, step_pair)


def variants(case: str) -> Iterator[Kernel]:
    for pattern in ("aa", "esotwist"):
        for vectorise in (True, False):
            yield make_step_pair(*CASES[case], pattern, vectorise)


if __name__ == "__main__":
    compare("lbmpy", __doc__, CASES, variants)
