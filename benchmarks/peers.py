"""Times a peer in turns with the speed program. OMP_NUM_THREADS sets the threads of both."""

import argparse
import csv
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

N = 256
ROUNDS = 3
THREADS = int(os.environ.get("OMP_NUM_THREADS", "1"))
CORES = os.sched_getaffinity(0)


@dataclass
class Kernel:
    variant: str
    steps: int
    take_steps: Callable[[], object]

    def mlups(self) -> float:
        """The quickest of three timings."""
        times = []
        for _ in range(3):
            start = time.perf_counter()
            self.take_steps()
            times.append(time.perf_counter() - start)
        return 1e-6 * self.steps * N**3 / min(times)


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


def compare(
    peer: str, purpose: str | None, cases: Iterable[str], kernels: Callable[[str], Iterable[Kernel]]
) -> None:
    """Holds the quickest of the peer's kernels for each of relaxlb's cases against that."""
    parser = argparse.ArgumentParser(description=purpose)
    parser.add_argument("speed", help="the path of relaxlb's speed program")
    parser.add_argument("--csv", type=Path, default=Path(f"{peer.lower()}.csv"))
    arguments = parser.parse_args()

    os.environ["OMP_NUM_THREADS"] = str(THREADS)
    lines = ["group,case,ranks,threads,mlups,of_limit,relaxlb_over_peer,variant"]
    for case in cases:
        best = max(kernels(case), key=Kernel.mlups)
        rounds = [(best.mlups(), relaxlb_row(arguments.speed, case)) for _ in range(ROUNDS)]
        rate = statistics.median(theirs for theirs, _ in rounds)
        of_limit = statistics.median(theirs / float(ours["limit"]) for theirs, ours in rounds)
        lead = statistics.median(float(ours["mlups"]) / theirs for theirs, ours in rounds)
        lines.append(
            f"peer,{peer} {case},1,{THREADS},{rate:.0f},{of_limit:.2f},{lead:.2f},{best.variant}"
        )
    print("\n".join(lines))
    arguments.csv.write_text("\n".join(lines) + "\n")
