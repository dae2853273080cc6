"""Runs the command-line examples as a user would. The folders and MPIRUN come from CTest."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

PROGRAMS = Path(os.environ["EXAMPLE_PROGRAMS"])
SCRIPTS = Path(__file__).parents[2] / "examples"


class Examples(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def call(self, command, ranks=1, status=0):
        name, *words = command.split()
        program = [sys.executable, SCRIPTS / name] if name.endswith(".py") else [PROGRAMS / name]
        launcher = [*os.environ["MPIRUN"].split(), str(ranks)] if ranks > 1 else []
        done = subprocess.run(
            [*launcher, *program, *words],
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout + done.stderr

    def test_the_paper_on_two_ranks(self):
        printed = self.call("paper_benchmark -n 25,50 --predict 800", ranks=2)
        for error in (
            "3.391425e-02",
            "6.670391e-03",
            "2.432453e-05",
            "3.060172e-02",
            "6.797304e-03",
        ):
            self.assertEqual(printed.count(error), 1)
        self.call("plot_convergence.py convergence.csv figure.png")
        self.assertTrue((self.folder / "figure.png").read_bytes().startswith(b"\x89PNG"))

    def test_own_data_resumes_on_other_ranks(self):
        mask = np.zeros((40, 6), bool)
        mask[:, 0] = True
        np.save(self.folder / "start.npy", np.zeros((40, 6), np.float32))
        np.save(self.folder / "u.npy", np.tile([1, 0], (40, 6, 1)))
        np.save(self.folder / "mask.npy", mask)
        command = (
            "transport --start start.npy --velocity u.npy --mask mask.npy --mu 0.5 --size 1,0.15 "
            "--boundary x_min=dirichlet:0 --boundary x_max=robin:1,0,1 --every 0.5"
        )
        self.call(f"{command} --end 1", ranks=3)
        self.assertIn("starting from t = 1", self.call(f"{command} --end 3 --resume"))

        x = np.arange(0.5, 40) / 40
        rho = np.load(self.folder / "output/rho.npy")
        np.testing.assert_allclose(rho[:, 3], np.expm1(2 * x) / np.expm1(2), atol=2e-3)
        history = np.loadtxt(self.folder / "output/history.csv", delimiter=",", skiprows=1)
        np.testing.assert_allclose(history[:, 0], np.arange(7) / 2)
        self.call("plot_field.py output/rho.pvd --output movie.gif")
        self.assertTrue((self.folder / "movie.gif").read_bytes().startswith(b"GIF"))

        self.assertIn("robin:A,B,C", self.call(f"{command} --end 1 --obstacle robin:1", status=1))
        np.save(self.folder / "mask.npy", mask.T)
        self.assertIn(
            "(6, 40), but the grid has (40, 6)", self.call(f"{command} --end 1", status=1)
        )

    def test_a_computed_flow_through_a_throat_keeps_a_uniform_density(self):
        mask = np.zeros((5, 3), bool)
        mask[2, 1:] = True
        velocity = np.zeros((5, 3, 2))
        velocity[..., 0] = [[1, 1, 1], [2, 0.5, 0.5], [3, 0, 0], [2, 0.5, 0.5], [1, 1, 1]]
        velocity[1, :, 1] = [-1, -1.5, -0.5]
        velocity[3, :, 1] = [1, 1.5, 0.5]
        for name, array in {"start": np.ones((5, 3)), "u": velocity, "mask": mask}.items():
            np.save(self.folder / f"{name}.npy", array)
        command = (
            "transport --start start.npy --velocity u.npy --mask mask.npy --mu 0.1 --end 200 "
            "--boundary x_min=dirichlet:1 --boundary x_max=outflow "
            "--boundary y_min=noflux --boundary y_max=noflux"
        )
        self.assertIn("Incompressible", self.call(command))
        self.assertLess(np.abs(np.load(self.folder / "output/rho.npy")).max(), 4)
        self.call(f"{command} --incompressible")
        np.testing.assert_allclose(np.load(self.folder / "output/rho.npy")[~mask], 1, atol=1e-13)

    def test_two_curves_are_drawn(self):
        (self.folder / "curve.csv").write_text("time,ours,theirs\n0,1,1\n1,2,2.1\n")
        self.call("plot_curves.py curve.csv --output curve.png")
        self.assertTrue((self.folder / "curve.png").read_bytes().startswith(b"\x89PNG"))


if __name__ == "__main__":
    unittest.main()
