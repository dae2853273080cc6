"""Reads the .npy, .vti, .pvti and .pvd files that relaxlb writes, with NumPy alone."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray


class Frame(NamedTuple):
    """A field indexed (x, y, z), with NaN in solid cells."""

    values: NDArray[np.float64]
    lower: NDArray[np.float64]
    spacing: NDArray[np.float64]
    time: float | None = None


def numbers(element: ElementTree.Element, name: str) -> NDArray[np.float64]:
    return np.array(element.attrib[name].split(), float)


def cell_ranges(element: ElementTree.Element, name: str) -> tuple[slice, ...]:
    extent = numbers(element, name).astype(int).reshape(3, 2)
    return tuple(slice(begin, end) for begin, end in extent if end > begin)


def read_image(path: Path, field: str) -> Frame:
    header, separator, data = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    root = ElementTree.fromstring(header + b"</VTKFile>" if separator else header)
    image = root[0]
    shape = [cells.stop - cells.start for cells in cell_ranges(image, "WholeExtent")]

    def array(element: ElementTree.Element) -> NDArray[np.float64]:
        kind = np.dtype(element.attrib["type"].lower())
        kind = kind.newbyteorder("<" if root.get("byte_order") == "LittleEndian" else ">")
        components = int(element.attrib["NumberOfComponents"])
        flat = np.frombuffer(
            data, kind, components * int(np.prod(shape)), int(element.attrib["offset"]) + 8
        )
        cells = flat.reshape([components, *shape], order="F").astype(float)
        return np.asarray(cells[0] if components == 1 else np.linalg.norm(cells, axis=0))

    if image.tag == "PImageData":
        values = np.empty(shape)
        for piece in image.findall("Piece"):
            values[cell_ranges(piece, "Extent")] = read_image(
                path.parent / piece.attrib["Source"], field
            ).values
    else:
        arrays = {
            element.attrib["Name"]: element for element in image.findall("Piece/CellData/DataArray")
        }
        if field not in arrays:
            raise ValueError(f"{path} has no field '{field}'; it has {', '.join(arrays)}")
        values = array(arrays[field])
        if "solid" in arrays:
            values[array(arrays["solid"]) != 0] = np.nan
    time = float(image.findtext("FieldData/DataArray", "nan"))
    return Frame(
        values,
        numbers(image, "Origin")[: len(shape)],
        numbers(image, "Spacing")[: len(shape)],
        time,
    )


def read_frame(path: Path, field: str) -> Frame:
    if path.suffix != ".npy":
        return read_image(path, field)
    values = np.load(path).astype(float)
    return Frame(values, np.zeros(values.ndim), np.ones(values.ndim))


def frame_paths(path: Path) -> list[Path]:
    if path.suffix != ".pvd":
        return [path]
    return [path.parent / entry.attrib["file"] for entry in ElementTree.parse(path).iter("DataSet")]
