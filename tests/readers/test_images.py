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


def ome(pixels, content="", uuid="own"):
    return (
        f"<?xml version='1.0'?><!-- it's <Pixels> --><ome:OME UUID='urn:uuid:{uuid}'><ome:Image "
        f"Name='a > b'><ome:Pixels DimensionOrder='XYZCT' Type='uint8' SizeX='21' SizeY='19' "
        f"SizeC='1' SizeT='1'\n{pixels}>{content}</ome:Pixels></ome:Image></ome:OME>"
    ).replace("<ome:OME", "<ome:OME xmlns:ome='ome'")


def planes(places):
    return "".join(f'<ome:TiffData IFD="{n}" FirstZ="{z}"/>' for n, z in enumerate(places))


class ImageTest(InFolder):
    def saved(self, array, **how):
        path = self.folder / f"{len(list(self.folder.iterdir()))}.tif"
        tifffile.imwrite(path, array, **how)
        return path

    def described(self, array, description, **how):
        return self.saved(
            array, description=description, metadata=None, photometric="minisblack", **how
        )

    def in_folder(self, *paths):
        folder = paths[0].with_suffix("")
        folder.mkdir()
        for number, path in enumerate(paths):
            (folder / f"{number}.tif").write_bytes(path.read_bytes())
        return folder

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

    def check(self, arrays, ranks=1, command="tiff", warned=()):
        warnings = []
        self.assertEqual(tool(command, *arrays, ranks=ranks, warnings=warnings).strip(), "")
        self.assertEqual(len(warnings), len(warned), warnings)
        for reason, warning in zip(warned, warnings, strict=True):
            self.assertIn(reason, warning)
        for path, values in arrays.items():
            np.testing.assert_array_equal(np.load(f"{path}.npy"), values, err_msg=str(path))

    def check_refused(self, cases):
        messages = tool("tiff", *cases.values()).splitlines()
        for reason, message in zip(cases, messages, strict=True):
            self.assertIn(reason, message)


class Images(ImageTest):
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
        many = self.saved(STACK.astype("u1"), imagej=True, truncate=True)
        many.write_bytes(many.read_bytes().replace(b"images=5", b"images=9"))
        unlisted = self.saved(STACK[0].astype("u1"), tile=(16, 16))
        set_tags(unlisted, ImageLength=40)
        self.check_refused(
            {
                "but holds": plain,
                "this machine has": packed,
                "damaged": short,
                "9 slices": many,
                "only some": unlisted,
            }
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


class Slices(ImageTest):
    values = STACK.astype("u1")

    def several(self, *arrays, ome=False, **how):
        path = self.saved(self.values[0])
        with tifffile.TiffWriter(path, ome=ome) as tiff:
            for array in arrays:
                tiff.write(array, photometric="minisblack", **how)
        return path

    def ome_files(self, order):
        """Plane z is in the file numbered order[z]."""
        parts = "".join(
            f'<ome:TiffData FirstZ="{z}" IFD="0"><ome:UUID FileName="{n}.tif">urn:uuid:f{n}'
            "</ome:UUID></ome:TiffData>"
            for z, n in enumerate(order)
        )
        files = [
            self.described(self.values[order.index(n)], ome("SizeZ='5'", parts, f"f{n}"))
            for n in range(5)
        ]
        return self.in_folder(*files)

    def test_every_slice_is_read_in_its_place(self):
        values, order = self.values, [3, 0, 4, 1, 2]
        shuffled = self.described(values[order], ome("SizeZ='5'", planes(order)))
        runs = '<ome:TiffData IFD="3" PlaneCount="2"/><ome:TiffData FirstZ="2" PlaneCount="3"/>'
        folder = self.ome_files(order)
        np.testing.assert_array_equal(tifffile.imread(shuffled), values)
        np.testing.assert_array_equal(tifffile.imread(folder / "0.tif"), values)
        # MetaMorph has six numbers for each slice in a tag, and the slices after the first page.
        metamorph = self.saved(
            values[0], metadata=None, extratags=[(33629, "2I", 5, [1] * 10, True)]
        )
        metamorph.write_bytes(metamorph.read_bytes() + values[1:].tobytes())
        opaque = np.stack([values, values, values, np.full_like(values, 255)], axis=-1)
        arrays = {
            shuffled: values,
            self.described(np.roll(values, 3, axis=0), ome("SizeZ='5'", runs)): values,
            self.described(values, ome("SizeZ='5'")): values,
            folder: values,
            metamorph: values,
            self.saved(opaque, photometric="rgb"): values,
            self.saved(values[..., None]): values,
            self.saved(values[:, :1], photometric="minisblack"): values[:, :1],
            self.in_folder(*(self.described(v, "ImageJ=1\nimages=5\n") for v in values)): values,
        }
        for ranks in (1, 3):
            self.check(arrays, ranks)

    def test_what_is_joined_left_out_or_guessed_draws_a_warning(self):
        values = self.values
        halves = [self.saved(v, imagej=True, truncate=True) for v in (values, values + 1)]
        part, renamed = self.ome_files([4, 3, 2, 1, 0]), self.ome_files([0, 1, 2, 3, 4])
        (part / "0.tif").unlink()
        (renamed / "0.tif").rename(renamed / "00.tif")
        marked = self.saved(values, metadata=None)
        tifffile.imwrite(marked, values[0], append=True, subfiletype=1, metadata=None)
        cases = {
            "joined into one of 10": (self.in_folder(*halves), np.vstack([values, values + 1])),
            "saved as separate images": (self.several(*values), values),
            "order of the metadata": (part, values[:4]),
            "order of their numbers": (renamed, values),
            "marked as previews": (marked, values),
            "do not say which": (self.described(values, "<OME><BinaryOnly/></OME>"), values),
            "layers of a volume": (
                self.saved(np.dstack([values[0]] * 3), photometric="rgb"),
                values[0],
            ),
        }
        self.check(dict(cases.values()), warned=cases)

    def test_a_cropped_stack_may_keep_its_description(self):
        values = self.values
        words = "ImageJ=1.54f\nimages=40\nslices=40\n"
        copied = self.saved(values, imagej=True)
        subprocess.run(["tiffcp", f"{copied},0,1,2", f"{copied}.tif"], check=True)
        arrays = {
            self.described(values, words): values,
            self.described(values, words, compression="zlib"): values,
            self.described(values[0], words): values[0],
            self.described(values, ome("SizeZ='40'", planes(range(40)))): values,
            self.described(values, '{"shape": [40, 50, 60]}'): values,
            f"{copied}.tif": values[:3],
        }
        warned = ["5 of the 40", "5 of the 40", "1 of the 40", "5 of the 40", "5 of", "3 of the 5"]
        self.check(arrays, warned=warned)

    def test_several_images_are_not_joined(self):
        values = self.values
        two_ome = self.several(values, values, ome=True)
        longer = self.described(np.vstack([values, values]), "ImageJ=1\nimages=5\n")
        for page, path in (
            (6, self.several(values, values)),
            (2, self.several(values[0], values)),
            (2, self.several(values, values, truncate=True)),
            (6, two_ome),
            (2, self.several(values[0], values[1], ome=True)),
            (6, longer),
            (4, self.described(values, ome("SizeZ='3'", planes(range(3))))),
        ):
            self.check_refused({f"more than one image, since by its description page {page}": path})

    def test_slices_that_cannot_be_placed_are_refused(self):
        values = self.values
        layers = np.dstack([values[0] % 2] * 4)
        grey = np.repeat(np.stack([values, values])[..., None], 3, axis=-1)
        modulo = '<ModuloAlongZ Start="0" End="1"/>'
        self.check_refused(
            {
                "4 colours or channels": self.saved(layers, photometric="rgb", metadata=None),
                "may be the layers": self.saved(np.ones((20, 24, 4), "f4"), photometric="rgb"),
                "(2, 5) channels": self.saved(grey, photometric="rgb"),
                "(5, 2) channels": self.saved(grey, photometric="rgb", ome=True),
                "(2, 2) channels": self.described(values[:4], ome("SizeZ='4'", modulo)),
                "for plane 2": self.described(values, ome("SizeZ='6'", planes([0, 1, 3, 4, 5]))),
                "name the folder": self.ome_files([0, 1, 2, 3, 4]) / "2.tif",
                "not plain grey": self.saved(grey[0], photometric="rgb", truncate=True),
            }
        )

    def test_tiles_that_a_sparse_file_leaves_out_are_background(self):
        tile = self.values[0, :16, :16]
        arrays = {}
        for how in ({}, {"compression": "zlib"}, {"extratags": [(42113, "s", 0, "7", False)]}):
            tiles = iter([None, tile, tile, None] * 3)
            path = self.saved(
                tiles, shape=(3, 19, 21), dtype="u1", tile=(16, 16), photometric="minisblack", **how
            )
            empty = np.full_like(tile, 7 if "extratags" in how else 0)
            arrays[path] = np.stack([np.block([[empty, tile], [tile, empty]])[:19, :21]] * 3)
        self.check(arrays)


class Calibrations(ImageTest):
    values = STACK.astype("u1")

    def imagej(self, array=values, resolution=(2, 4), **metadata):
        return self.saved(array, imagej=True, resolution=resolution, metadata=metadata)

    def tagged(self, columns, rows, unit):
        return self.saved(self.values, resolution=(columns, rows), resolutionunit=unit)

    def test_the_voxel_size_is_in_the_order_of_the_indices(self):
        def physical(**sizes):
            named = {f"PhysicalSize{key}": value for key, value in sizes.items()}
            return self.saved(self.values, ome=True, metadata={"axes": "ZYX", **named})

        micron = "ImageJ=1\nimages=5\nunit=um\nspacing=2\n"
        entity = ome("SizeZ='5' PhysicalSizeX = '3' PhysicalSizeXUnit='&#181;m' PhysicalSizeZ='1'")
        slice_in_nm = self.imagej(self.values[0], (0.002, 0.004), unit="nm")
        one_slice = self.imagej(self.values[0], unit="um")
        cases = [
            (self.imagej(unit="micron", spacing=2), "2 x 0.25 x 0.5 µm"),
            (self.imagej(unit="\\u00B5m", spacing=-2), "2 x 0.25 x 0.5 µm"),
            (self.imagej(unit="nm", zunit="um", spacing=0.03), "30 x 0.25 x 0.5 nm"),
            (self.imagej(resolution=(1 / 0.3, 72), unit="mm", spacing=7), "7 x 0.0138889 x 0.3 mm"),
            (self.imagej(unit="um"), "1 x 0.25 x 0.5 µm, assumed"),
            (self.imagej(resolution=None, spacing=4), "4 x 1 x 1"),
            (self.imagej(unit="furlong", spacing=2), "2 x 0.25 x 0.5 furlong"),
            (self.imagej(resolution=None), "none"),
            (self.described(self.values, micron, resolution=(72, 72)), "2 x 1 x 1 µm"),
            (
                self.described(self.values, micron, resolution=(2e4, 2e4), resolutionunit=3),
                "2 x 0.5 x 0.5 µm",
            ),
            (
                self.described(self.values, "ImageJ=1\nimages=5\nunit=inch", resolution=(96, 96)),
                "none",
            ),
            (one_slice, "0.25 x 0.5 µm"),
            (self.in_folder(one_slice, slice_in_nm), "0.5 x 0.25 x 0.5 µm, assumed"),
            (physical(X=0.5, Y=0.25, Z=2), "2 x 0.25 x 0.5 µm"),
            (physical(X=500, XUnit="nm", Y=0.25, Z=2, ZUnit="µm"), "2000 x 250 x 500 nm"),
            (physical(X=0.5, Y=0.5), "0.5 x 0.5 x 0.5 µm, assumed"),
            (physical(), "none"),
            (self.described(self.values, entity), "1 x 3 x 3 µm"),
            (self.tagged(2e4, 4e4, "CENTIMETER"), "5e-05 x 2.5e-05 x 5e-05 cm, assumed"),
            (self.tagged(1000, 1000, "INCH"), "0.001 x 0.001 x 0.001 inch, assumed"),
            (self.tagged(1, 2, "NONE"), "1 x 0.5 x 1, assumed"),
            (self.tagged(72, 72, "INCH"), "none"),
            (self.tagged(118.11, 118.11, "CENTIMETER"), "none"),
            (self.saved(self.values), "none"),
        ]
        paths, sizes = zip(*cases, strict=True)
        self.assertEqual(tool("voxel", *paths).splitlines(), list(sizes))

    def test_a_voxel_size_that_contradicts_itself_is_refused(self):
        unlike = self.in_folder(*(self.imagej(self.values[0], unit=u) for u in ("um", "nm")))
        self.assertIn("before it has 0.5 x 0.25 x 0.5 µm", tool("voxel", unlike))
        self.assertIn("cannot be converted", tool("voxel", self.imagej(unit="um", zunit="ell")))

    def test_calibrated_values_are_those_that_imagej_shows(self):
        shown = 50 * STACK - 1000
        stored = (shown + 32768).astype("u2")
        signed = {"cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "Gray Value"}
        unsigned = self.imagej(stored, **signed)
        line = {"cf": 0, "c0": -10, "c1": 0.5, "vunit": "HU"}
        arrays = {
            unsigned: shown,
            self.saved(stored, imagej=True, truncate=True, metadata=signed): shown,
            self.imagej(shown.astype("i2"), **signed): shown,
            self.imagej(shown.astype("i2")): shown,
            self.imagej(shown.astype("f4"), **signed): shown,
            self.imagej(**line): STACK / 2 - 10,
            self.imagej(**line, zeroclip="true"): np.maximum(STACK / 2 - 10, 0),
            self.imagej(**line | {"cf": 4}): STACK,
        }
        self.check(arrays, command="calibrated", warned=["no straight line"])
        self.check({unsigned: stored})


if __name__ == "__main__":
    unittest.main()
