"""Reads TIFF stacks as tifffile and libtiff's tools write them, and raw volumes as NumPy does."""

import random
import struct
import subprocess
import unittest

import numpy as np
import tifffile
from tool import InFolder, tool

STACK = np.random.default_rng(5).integers(0, 120, (5, 19, 21))


def set_tags(path, **values):
    with tifffile.TiffFile(path) as tiff:
        offsets = {tiff.pages[0].tags[name].valueoffset: value for name, value in values.items()}
    with path.open("r+b") as file:
        for offset, value in offsets.items():
            file.seek(offset)
            file.write(struct.pack("<I", value))


class Images(InFolder):
    def saved(self, array, **how):
        path = self.folder / f"{len(list(self.folder.iterdir()))}.tif"
        tifffile.imwrite(path, array, **how)
        return path

    def converted(self, source, codec):
        path = self.folder / f"{len(list(self.folder.iterdir()))}.tif"
        subprocess.run(["tiffcp", "-c", codec, source, path], check=True)
        return path

    def slices(self, name, numbers, pattern="scan2_z{}_c1.TIF"):
        folder = self.folder / name
        folder.mkdir()
        for number, values in zip(numbers, STACK, strict=False):
            tifffile.imwrite(folder / pattern.format(number), values.astype("u2"))
        return folder

    def check(self, arrays, ranks=1):
        self.assertEqual(tool("tiff", *arrays, ranks=ranks).strip(), "")
        for path, values in arrays.items():
            np.testing.assert_array_equal(np.load(f"{path}.npy"), values, err_msg=str(path))

    def check_refused(self, cases):
        messages = tool("tiff", *cases.values()).splitlines()
        for reason, message in zip(cases, messages, strict=True):
            self.assertIn(reason, message)

    def test_every_type_in_every_layout(self):
        layouts = [
            {},
            {"byteorder": ">", "rowsperstrip": 4},
            {"bigtiff": True, "tile": (16, 16)},
            {"compression": "zlib", "rowsperstrip": 7},
        ]
        for kind in ("?", "u1", "i1", "u2", "i2", "u4", "f2", "f4", "f8"):
            signed = STACK - 60 if kind[0] in "if" else STACK
            values = (
                STACK > 60 if kind == "?" else (signed / (8 if "f" in kind else 1)).astype(kind)
            )
            self.check(
                {self.saved(values, **how): values for how in layouts[: 3 if kind == "?" else 4]}
            )

    def test_stacks_of_other_programs_on_any_rank_count(self):
        values = STACK.astype("u2")
        grey = np.repeat(values[..., None], 3, axis=-1).astype("u1")
        colours = np.zeros((3, 256), "u2")
        arrays = {
            self.saved(values, imagej=True): values,
            self.saved(values, imagej=True, metadata={"axes": "ZYX"}): values,
            self.saved(values, imagej=True, truncate=True, byteorder=">"): values,
            self.saved(values, truncate=True): values,
            self.saved(values, ome=True): values,
            self.saved(values, metadata=None, compression="zlib", predictor=True): values,
            self.saved(values[:3], photometric="rgb", planarconfig="separate"): values[:3],
            self.saved(values.astype("u1"), colormap=colours): values,
            self.saved(grey, photometric="rgb"): values,
            self.saved(values[0]): values[0],
            self.slices("slices", range(8, 13)): values,
        }
        (self.folder / "slices/notes.txt").touch()
        (self.folder / "slices/._scan2_z8_c1.TIF").touch()
        for kind, codec in (("u2", "lzw"), ("u1", "packbits"), ("f4", "zip:3"), ("?", "g4")):
            source = (STACK % 3).astype(kind)
            arrays[self.converted(self.saved(source), codec)] = source
        path = self.saved(values[0], metadata=None)
        tifffile.imwrite(path, values[0, ::2, ::2], append=True, subfiletype=1, metadata=None)
        arrays[path] = values[0]
        for ranks in (1, 4):
            self.check(arrays, ranks)

    def test_what_is_no_stack_of_labels_is_refused(self):
        values = STACK.astype("u1")
        mixed = self.saved(values[0], metadata=None)
        tifffile.imwrite(mixed, values[0, 1:], append=True, metadata=None)
        strangers = self.slices("strangers", range(3))
        tifffile.imwrite(strangers / "overview.tif", values[0])
        unlike = self.slices("unlike", range(3))
        tifffile.imwrite(unlike / "scan2_z3_c1.tif", values[0])
        (self.folder / "text.tif").write_text("1 2 3")
        self.check_refused(
            {
                "page 2 of": mixed,
                "3 colours": self.saved(values[..., :3], photometric="rgb"),
                "3 colour planes": self.saved(
                    values[:3], photometric="rgb", planarconfig="separate", metadata=None
                ),
                "in 4 dimensions": self.saved(np.stack([values, values]), imagej=True),
                "complex": self.saved(values.astype("c8")),
                "a page for each slice": self.saved(values, volumetric=True),
                "add the missing": self.slices("gap", (1, 2, 4)),
                "one numbered series": strangers,
                "type u8, but": unlike,
                "has no slices": self.slices("empty", ()),
                "not a TIFF": self.folder / "text.tif",
                "No such file": self.folder / "absent.tif",
            }
        )

    def test_a_compression_that_may_change_labels_is_refused(self):
        labels = (STACK % 3 * 85).astype("u1")
        plain = self.saved(labels, tile=(16, 16))
        grey = self.saved(np.repeat(labels[..., None], 3, axis=-1), photometric="rgb")
        jpeg = self.converted(plain, "jpeg")
        self.check_refused(
            {
                "JPEG compression": jpeg,
                "LERC compression": self.converted(plain, "lerc"),
                "WEBP compression": self.converted(grey, "webp"),
            }
        )
        remedied = self.converted(jpeg, "zip")
        changed = tifffile.imread(remedied)
        self.assertTrue((changed != labels).any())
        self.check({remedied: changed})

    def test_a_file_that_claims_too_much_is_refused(self):
        plain = self.saved(STACK[0].astype("u1"))
        set_tags(plain, ImageWidth=40000, ImageLength=40000, RowsPerStrip=40000)
        packed = self.saved(STACK[0].astype("u1"), compression="zlib")
        set_tags(packed, ImageWidth=2**31, ImageLength=2**20, RowsPerStrip=2**20)
        short = self.saved(STACK[0].astype("u1"), compression="zlib")
        set_tags(short, ImageWidth=22)
        many = self.saved(STACK.astype("u1"), imagej=True, metadata={"axes": "ZYX"})
        many.write_bytes(many.read_bytes().replace(b"slices=5", b"slices=9"))
        self.check_refused(
            {"but holds": plain, "this machine has": packed, "damaged": short, "9 slices": many}
        )

    def test_a_cut_file_is_refused_and_a_scrambled_one_does_no_harm(self):
        draws = random.Random(3)
        cut, scrambled = [], []
        for how in ({}, {"compression": "zlib", "tile": (16, 16)}, {"imagej": True}):
            content = self.saved(STACK.astype("u1"), **how).read_bytes()
            for _ in range(25):
                cut.append(self.folder / f"cut{len(cut)}")
                cut[-1].write_bytes(content[: draws.randrange(len(content) - 40)])
                changed = bytearray(content)
                changed[draws.randrange(250)] = draws.randrange(256)
                scrambled.append(self.folder / f"scrambled{len(scrambled)}")
                scrambled[-1].write_bytes(changed)
        for path, message in zip(cut, tool("tiff", *cut).splitlines(), strict=True):
            # ImageJ's values all come before its later pages.
            if not message:
                np.testing.assert_array_equal(np.load(f"{path}.npy"), STACK)
        self.assertEqual(len(tool("tiff", *scrambled).splitlines()), len(scrambled))

    def test_raw_volumes(self):
        path = self.folder / "volume.raw"
        for name, order, ranks in (("uint8", "<", 1), ("Int16", ">", 3), ("float32", "<", 1)):
            values = STACK.astype(np.dtype(name.lower()).newbyteorder(order))
            path.write_bytes(b"header" + values.tobytes())
            self.assertEqual(tool("raw", path, name, order, 5, 19, 21, ranks=ranks).strip(), "")
            np.testing.assert_array_equal(np.load(f"{path}.npy"), STACK)
        self.assertIn("has 7986 bytes", tool("raw", path, "uint16", "<", 5, 19, 21))
        self.assertIn("no type", tool("raw", path, "float8", "<", 5, 19, 21))
        path.write_bytes(b"header" + np.full(1, 0.5, "<f4").tobytes())
        self.assertIn("0.5, which is no whole", tool("raw", path, "float32", "<", 1, 1, 1))


if __name__ == "__main__":
    unittest.main()
