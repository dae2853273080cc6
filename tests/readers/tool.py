"""What the tests of files share. CTest sets FILE_TOOL and MPIRUN."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPImageDataReader


def launcher(ranks):
    return [*os.environ["MPIRUN"].split(), str(ranks)] if ranks > 1 else []


def tool(*words, ranks=1, warnings=None):
    """Gives what it prints, and adds its warnings to the list if there is one."""
    command = [*launcher(ranks), os.environ["FILE_TOOL"], *map(str, words)]
    done = subprocess.run(command, check=False, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    if warnings is not None:
        warnings += [line for line in done.stderr.splitlines() if "relaxlb: warning" in line]
    return done.stdout


def read_image(path):
    reader = vtkXMLPImageDataReader() if path.suffix == ".pvti" else vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def cell_values(image, name):
    return vtk_to_numpy(image.GetCellData().GetArray(name))


class InFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
