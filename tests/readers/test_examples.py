"""Runs the command-line examples as a user would. The folders and MPIRUN come from CTest."""

import os
import subprocess
import sys
import unittest
from pathlib import Path

import numpy as np
import tifffile
from tool import InFolder, cell_values, launcher, read_image

PROGRAMS = Path(os.environ["EXAMPLE_PROGRAMS"])
SCRIPTS = Path(__file__).parents[2] / "examples"


class Examples(InFolder):
    def call(self, command, ranks=1, status=0):
        name, *words = command.split()
        program = [sys.executable, SCRIPTS / name] if name.endswith(".py") else [PROGRAMS / name]
        done = subprocess.run(
            [*launcher(ranks), *program, *words],
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout + done.stderr

    def test_the_paper_on_two_ranks(self):
        printed = self.call("paper_benchmark -n 25,50 --predict 800", ranks=2)
        self.assertNotIn("warning", printed)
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
        self.call(f"{command} --incompressible --overwrite")
        np.testing.assert_allclose(np.load(self.folder / "output/rho.npy")[~mask], 1, atol=1e-13)

    def history(self):
        return np.genfromtxt(self.folder / "output/history.csv", delimiter=",", names=True, ndmin=1)

    def test_a_breakthrough_curve_from_face_velocities_and_a_porosity(self):
        np.save(self.folder / "ux.npy", np.ones((41, 2)))
        np.save(self.folder / "uy.npy", np.zeros((40, 3)))
        np.full((40, 2), 0.5, ">f4").tofile(self.folder / "porosity.raw")
        command = (
            "transport --face-velocities ux.npy,uy.npy --capacity porosity.raw:40x2:float32:big "
            "--mu +1 --boundary X_MIN=Flux:+1 --boundary x_max=OUTFLOW --every 2"
        )
        self.call(f"{command} --end 20", ranks=2)
        self.call(f"{command} --end 80 --resume")
        history = self.history()
        np.testing.assert_allclose(history["inflow_x_min"][1:], 2)
        # The mean time in a closed vessel is its pore volume over the discharge.
        staying = 1 + history["inflow_x_max"] / 2
        self.assertAlmostEqual(2 * (staying.sum() - 0.5), 20, delta=0.1)
        swapped = command.replace("ux.npy,uy.npy", "uy.npy,ux.npy")
        self.assertIn("(41, 2) faces along x", self.call(f"{swapped} --end 1", status=1))

    def test_a_steady_state_of_layers_in_an_image(self):
        mu = np.ones((6, 5, 4), "f4")
        mu[3:] = 0.25
        tifffile.imwrite(self.folder / "mu.tif", mu, photometric="minisblack")
        command = "transport --mu mu.tif --steady --boundary x_min=flux:1"
        self.assertIn("add up to 20", self.call(f"{command} --boundary x_max=noflux", status=1))
        self.call(f"{command} --boundary x_max=dirichlet:0")
        np.testing.assert_allclose(self.history()["inflow_x_max"], -20, rtol=1e-6)
        rho = np.load(self.folder / "output/rho.npy")
        np.testing.assert_allclose(rho[:, 0, 0], [14.5, 13.5, 12.5, 10, 6, 2], rtol=1e-6)

    def test_an_earlier_run_goes_only_when_asked_and_then_whole(self):
        np.save(self.folder / "start.npy", np.ones((8, 3)))
        np.save(self.folder / "u.npy", np.full((2, 8, 3), 0.1))
        command = "transport --start start.npy --velocity u.npy --mu 1"
        self.call(f"{command} --end 8 --every 1", ranks=2)
        output = self.folder / "output"
        (output / "rho_notes.vti").touch()
        before = sorted(output.iterdir())
        self.assertIn("--overwrite", self.call(f"{command} --end 2", status=1))
        masked = f"{command} --end 2 --overwrite --mask start.npy"
        self.assertIn("a mask is solid wherever it is not 0", self.call(masked, status=1))
        # The clock stands still, so this would replace the last frame.
        self.assertIn("excludes", self.call(f"{command} --steady --resume", status=108))
        self.assertEqual(sorted(output.iterdir()), before)
        self.call(f"{command} --end 2 --every 2 --overwrite")
        self.assertEqual(len(list(output.glob("*vti"))), 3)

    def test_a_history_without_inflows_is_continued(self):
        np.save(self.folder / "start.npy", np.ones(8))
        command = "transport --start start.npy --mu 1 --every 1"
        command += " --boundary x_min=flux:2 --boundary x_max=noflux"
        self.call(f"{command} --end 1")
        earlier = "time,mass,minimum,maximum\n0,8,1,1\n1,10,1,2\n"
        (self.folder / "output/history.csv").write_text(earlier)
        self.call(f"{command} --end 2 --resume")
        np.testing.assert_allclose(self.history()["mass"], [8, 10, 12])
        np.testing.assert_allclose(self.history()["inflow_x_min"], [np.nan, np.nan, 2])

    def test_a_number_is_decimal_and_within_range(self):
        np.save(self.folder / "start.npy", np.ones(8))
        for word in ("0x10", "1e999", "1e-999", "++1"):
            command = f"transport --start start.npy --mu 1 --end 1 --boundary x_min=flux:{word}"
            self.assertIn("is not a number", self.call(command, status=1))

    def test_tortuosity_from_an_image(self):
        labels = np.full((8, 6, 5), 170, "u1")
        labels[:, :2] = 0
        labels[:, 2:3] = 85
        tifffile.imwrite(self.folder / "scan.tif", labels)
        printed = self.call("tortuosity scan.tif --pore 0", ranks=2)
        self.assertIn("porosity 0.333333", printed)
        self.assertRegex(printed, r"x  D_eff 0.33333 +tortuosity 1\n")
        self.assertRegex(printed, r"y  D_eff 0 +tortuosity infinite")
        flux = cell_values(read_image(self.folder / "scan_fields/x.vti"), "flux")
        np.testing.assert_allclose(flux[:, 0], (labels == 0).ravel("F") / 8, atol=1e-6)

        for words, printed in {
            "--mu 0=1,85=0.5,170=0.1 --axes Y": "y  D_eff 0.17647",
            "--below 100 --periodic": "z  D_eff 0.5 ",
        }.items():
            self.assertIn(printed, self.call(f"tortuosity {words} scan.tif --no-fields"))
        for words, reason in {
            "--pore 0": "--overwrite",
            "--pore 1": "the labels 0, 85, 170",
            "--mu 0=1,85=0.5": "170 has no diffusivity",
        }.items():
            self.assertIn(reason, self.call(f"tortuosity scan.tif {words}", status=1))

    def test_the_programs_take_the_voxel_size_and_the_values_that_imagej_shows(self):
        shown = np.where(np.random.default_rng(2).random((6, 5, 5)) < 0.8, -500, 900)
        signed = {"axes": "ZYX", "cf": 0, "c0": -32768, "c1": 1, "vunit": "Gray Value"}
        for name, spacing in (("scan", 2), ("other", 3)):
            tifffile.imwrite(
                self.folder / f"{name}.tif",
                (shown + 32768).astype("u2"),
                imagej=True,
                resolution=(2, 4),
                metadata={"unit": "um", "spacing": spacing, **signed},
            )
        np.save(self.folder / "scan.npy", shown)
        options = "--below 0 --axes x --no-fields"
        size, *results = self.call(f"tortuosity scan.tif {options}").splitlines()
        self.assertEqual(size, "voxel size 2 x 0.25 x 0.5 µm, as 'scan.tif' records")
        for image in ("scan.npy", "other.tif"):
            typed = self.call(f"tortuosity {image} {options} --voxel 2,0.25,0.5")
            self.assertEqual(typed.splitlines()[1:], results)

        command = "transport --start scan.tif --mu 1 --end 0.01 --every 1 --overwrite"
        for words, volume in (("", 0.25), ("--voxel 2", 8)):
            self.assertIn("voxel size 2", self.call(f"{command} {words}"))
            np.testing.assert_allclose(self.history()["mass"], volume * shown.sum())
        self.assertIn("give --voxel", self.call(f"{command} --mask other.tif", status=1))

    def test_two_curves_are_drawn(self):
        (self.folder / "curve.csv").write_text("time,ours,theirs\n0,1,1\n1,2,2.1\n")
        self.call("plot_curves.py curve.csv --output curve.png")
        self.assertTrue((self.folder / "curve.png").read_bytes().startswith(b"\x89PNG"))


if __name__ == "__main__":
    unittest.main()
