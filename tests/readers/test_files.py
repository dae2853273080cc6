"""Checks relaxlb's files with the real VTK, NumPy and h5py. CTest sets FILE_TOOL and MPIRUN."""

import csv
import io
import itertools
import os
import random
import subprocess
import time
import unittest
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
from tool import InFolder, cell_values, read_image, tool

TOOL = os.environ["FILE_TOOL"]


def checksum(populations):
    """As docs/files.md states it."""
    bits = populations.reshape(-1).view(np.uint64)
    z = bits + np.arange(1, bits.size + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (z ^ (z >> np.uint64(31))).sum()


class Files(InFolder):
    def check_sample(self, d):
        cells = np.indices((7, 6, 5)[:d])
        solid = cells[0] == 0
        plane = 1 + sum(10**a * (a - 1 + 0.25 * (a + 1) * (cells[a] + 0.5)) for a in range(d))
        rho = np.where(solid, 0, plane)
        np.testing.assert_allclose(np.load(self.folder / f"{d}d.npy"), rho, atol=1e-12)

        for suffix in ("vti", "pvti"):
            image = read_image(self.folder / f"{d}d.{suffix}")
            self.assertEqual(image.GetDimensions(), (8, 7, 6)[:d] + (1,) * (3 - d))
            self.assertEqual(image.GetOrigin()[:d], (-1, 0, 1)[:d])
            self.assertEqual(image.GetSpacing()[:d], (0.25, 0.5, 0.75)[:d])
            self.assertEqual(image.GetCellData().GetArrayName(0), "rho")
            np.testing.assert_allclose(cell_values(image, "rho"), rho.ravel("F"), atol=1e-12)
            np.testing.assert_array_equal(cell_values(image, "solid"), solid.ravel("F"))
            first = (cells[0] + 10 * cells[-1]).ravel("F")
            pairs = cell_values(image, 'a<b & "ρ"')
            np.testing.assert_array_equal(pairs, np.c_[first, first + 100])

        line = np.genfromtxt(self.folder / f"{d}d.csv", delimiter=",", names=True)
        np.testing.assert_allclose(line["x"], np.linspace(-0.625, 0.375, 9))
        np.testing.assert_allclose(line["rho"], line["x"] + rho[(1,) + (0,) * (d - 1)] + 0.625)

        with h5py.File(self.folder / f"{d}d.h5") as checkpoint:
            populations = checkpoint["populations"][...]
            self.assertEqual(checkpoint.attrs["format_version"], 3)
            self.assertEqual(checkpoint.attrs["checksum"], checksum(populations))
            np.testing.assert_allclose(populations.sum(axis=-1), rho, atol=1e-12)

    def test_fields_read_back_on_any_rank_count(self):
        for ranks in (1, 4):
            tool("samples", self.folder, ranks=ranks)
            for d in (1, 2, 3):
                with self.subTest(ranks=ranks, d=d):
                    self.check_sample(d)

    def test_series_and_history_continue_after_a_restart(self):
        tool("series", self.folder, 0, 8)
        tool("series", self.folder, 4, 6, ranks=2)
        frames = ElementTree.parse(self.folder / "a&b 'c'.pvd").findall("Collection/DataSet")
        self.assertEqual([float(frame.get("timestep")) for frame in frames], [0, 2, 4, 6])
        k = 2 * np.pi / 90
        for frame in frames:
            amplitude = (1 - (1 - np.cos(k)) / 3) ** float(frame.get("timestep"))
            rho = cell_values(read_image(self.folder / frame.get("file")), "rho")
            np.testing.assert_allclose(
                rho[:90], 1 + amplitude * np.sin(k * np.arange(0.5, 90)), atol=1e-13
            )

        header, *rows = csv.reader((self.folder / "history.csv").read_text().splitlines())
        self.assertEqual(header, ["time", 'mass, "total"', "'=1+1"])
        np.testing.assert_allclose(
            np.array(rows, float), [[0, 7200, 0], [2, 7200, 0], [4, 7200, 4], [6, 7200, 4]]
        )

    def test_arrays_as_numpy_saves_them(self):
        kinds = ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1"]
        arrays = {}
        for kind, endian, order, version in itertools.product(kinds, "<>", "CF", (1, 2, 3)):
            values = (np.arange(24).reshape(2, 3, 4) * 37 - 111).astype(endian + kind, order=order)
            path = self.folder / f"{len(arrays)}.npy"
            with path.open("wb") as file:
                np.lib.format.write_array(file, values, version=(version, 0))
            arrays[path] = values
        self.assertEqual(tool("copy", *arrays).strip(), "")
        for path, values in arrays.items():
            np.testing.assert_array_equal(np.load(f"{path}.copy"), values.astype(float))

    def test_every_float16(self):
        values = np.arange(2**16, dtype="u2").view("f2").reshape(16, 64, 64)
        np.save(self.folder / "half.npy", values)
        tool("copy", self.folder / "half.npy")
        np.testing.assert_array_equal(np.load(self.folder / "half.npy.copy"), values)

    def test_bad_arrays_are_refused_with_the_reason(self):
        def saved(array, save=np.save):
            file = io.BytesIO()
            save(file, array)
            return file.getvalue()

        cube = np.ones((2, 3, 4))
        cases = {
            "cut or damaged": saved(cube)[:-1],
            "cut short": b"",
            "not an NPY": b"1,2,3\n4,5,6\n7,8,9\n",
            ".npz": saved(cube, np.savez),
            "complex": saved(cube.astype(complex)),
            "Python objects": saved(cube.astype(object)),
            "structured": saved(np.zeros((2, 3, 4), "f8,i4")),
            "'<U1'": saved(cube.astype("<U1")),
            "shape (6, 4), but 3": saved(cube.reshape(6, 4)),
            "empty": saved(cube[:0]),
            "(2000000, 3000000, 4)": saved(cube).replace(
                b"(2, 3, 4), }" + 12 * b" ", b"(2000000, 3000000, 4), }"
            ),
        }
        paths = [self.folder / f"{n}.npy" for n in range(len(cases))]
        for path, content in zip(paths, cases.values(), strict=True):
            path.write_bytes(content)
        for reason, message in zip(cases, tool("copy", *paths).splitlines(), strict=True):
            self.assertIn(reason, message)

    def test_a_killed_writer_leaves_a_whole_checkpoint(self):
        path = self.folder / "state.h5"
        moments = random.Random(29)
        caught_writing = 0
        # On a busy machine the writer can take longer to reach its next file.
        for trial, longest in enumerate(100 * [0.03] + 100 * [0.5]):
            if trial >= 100 and caught_writing:
                break
            with subprocess.Popen([TOOL, "save", path], stdout=subprocess.PIPE) as writer:
                reported = [writer.stdout.readline()]
                time.sleep(moments.uniform(0, longest))
                writer.kill()
                reported += writer.stdout.readlines()
            caught_writing += Path(f"{path}.partial").exists()
            with h5py.File(path) as checkpoint:
                self.assertIn(checkpoint.attrs["step"] - int(reported[-1]), (0, 1))
                self.assertEqual(
                    checkpoint.attrs["checksum"], checksum(checkpoint["populations"][...])
                )
        self.assertGreater(caught_writing, 0)


if __name__ == "__main__":
    unittest.main()
