"""Volumes that other tools wrote, and theirs reading ours."""

import bz2
import gzip
import zipfile
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import SimpleITK as sitk
from PIL import Image

from harness import RANDOM, array, awkward, convert, load, main, said, same

VALUES = RANDOM.integers(0, 120, (4, 5, 6))
TO_RAS = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, -3, 30], [0, 0, 0, 1]])


def check_both_ways_with_itk():
    names = ["a.nii", "a.nii.gz", "a.mha", "a.mhd", "a.nrrd", "a.nhdr"]
    flat = sitk.GetImageFromArray(VALUES[0].astype("i2"))
    flat.SetSpacing((0.5, 2))
    flat.SetOrigin((3, 4))
    flat.SetDirection((0, -1, 1, 0))
    images = [
        awkward(VALUES.astype(kind))
        for kind in ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
    ]
    for number, image in enumerate([*images, flat]):
        for name, to in zip([*names, "a.hdr"], [*names[1:], *names[:2]], strict=True):
            sitk.WriteImage(image, name, useCompression=number % 2 == 0)
            same(sitk.ReadImage(convert(name, to)), image, f"{number} {name} {to}")
            for leftover in Path().glob("a.*"):
                leftover.unlink()


def check_nibabel():
    for number, (kind, order, unit, millimetres) in enumerate(
        [
            (nibabel.Nifti1Image, ">", "meter", 1000),
            (nibabel.Nifti2Image, "<", "micron", 0.001),
            (nibabel.Nifti2Image, ">", "mm", 1),
            (nibabel.Nifti2Pair, "<", "mm", 1),
            (nibabel.Nifti1Pair, ">", "unknown", 1),
        ]
    ):
        image = kind(
            VALUES.astype("i4") * 1000, TO_RAS, kind.header_class(endianness=order), dtype="i4"
        )
        image.header.set_xyzt_units(unit)
        if number % 2:
            image.set_qform(TO_RAS, 1)
            image.set_sform(None, 0)
        name = f"n{number}{kind.valid_exts[0]}"
        image.to_filename(name)
        ours = nibabel.load(convert(name, "a.nii.gz"))
        assert np.array_equal(ours.get_fdata(), VALUES * 1000)
        for affine in [ours.get_sform(), ours.get_qform()]:
            np.testing.assert_allclose(affine[:3] / millimetres, TO_RAS[:3], atol=2e-3)
    nibabel.Nifti1Image(np.stack([VALUES, -VALUES], -1), TO_RAS, dtype="i8").to_filename("t.nii")
    assert np.array_equal(array(load("t.nii", frame=1)).T, -VALUES)
    nibabel.Nifti1Image(VALUES + 2**60, TO_RAS, dtype="i8").to_filename("t.nii")
    assert "too large" in said("t.nii")


def check_pynrrd():
    for encoding, space, signs in [
        ("ascii", "right-anterior-superior", (-1, -1, 1)),
        ("bzip2", "LAS", (1, -1, 1)),
        ("gzip", "scanner-xyz", (1, 1, 1)),
        ("raw", "left-posterior-superior", (1, 1, 1)),
    ]:
        axes = np.insert(TO_RAS[:3, :3].T, 1, np.nan, 0)
        header = {
            "encoding": encoding,
            "space": space,
            "space directions": axes,
            "space origin": TO_RAS[:3, 3],
        }
        nrrd.write("p.nhdr", np.stack([VALUES, -VALUES], 1).astype(">i2"), header)
        values, ours = nrrd.read(str(convert("p.nhdr", "a.nhdr", channel=1)))
        assert np.array_equal(values, -VALUES)
        np.testing.assert_allclose(ours["space directions"], TO_RAS[:3, :3].T * signs)
        np.testing.assert_allclose(ours["space origin"], TO_RAS[:3, 3] * signs)


def check_nrrd_skips_and_lists():
    data = VALUES.astype("<i2")
    start = "NRRD0005\ntype: short\ndimension: 3\nsizes: 6 5 4\nendian: little\n"
    for k, plane in enumerate(data):
        Path(f"s{k:02}.raw").write_bytes(plane.tobytes())
    for fields, body in [
        ("encoding: hex\n", data.tobytes().hex("\n", 20).encode()),
        ("encoding: raw\nline skip: 1\nbyte skip: 2\n", b"junk\nxx" + data.tobytes()),
        ("encoding: gzip\nbyte skip: 3\n", gzip.compress(b"xxx" + data.tobytes())),
        ("encoding: bz2\nbyteskip: -1\n", bz2.compress(b"xxx" + data.tobytes())),
        ("encoding: raw\ndata file: s%02d.raw 0 3 1\n", b""),
        ("encoding: raw\ndata file: LIST\ns00.raw\ns01.raw\ns02.raw\ns03.raw\n", b""),
    ]:
        Path("NO_EXTENSION").write_bytes(f"{start}{fields}\n".encode() + body)
        assert np.array_equal(array(load("NO_EXTENSION")), VALUES), fields


def check_raw():
    Path("r.bin").write_bytes(b"head" + VALUES.astype(">f4").tobytes())
    options = {"size": [6, 5, 4], "dtype": "float32", "spacing": [1, 2, 3], "endian": "big"}
    ours = load("r.bin", skip=4, **options)
    assert np.array_equal(array(ours), VALUES) and ours.GetSpacing() == (1, 2, 3)
    assert "480 bytes, but the file has 484" in said("r.bin", **options)


def check_stacks():
    for number, (ending, kind, mode) in enumerate(
        [
            ("png", "u1", None),
            ("PNG", "u2", None),
            ("png", "u1", "RGBA"),
            ("png", "u1", "P"),
            ("bmp", "u1", None),
            ("bmp", "u1", "RGB"),
            ("jpg", "u1", None),
            ("tif", "u2", None),
            ("tiff", "f4", None),
        ]
    ):
        folder = Path(f"stack[{number}]")
        folder.mkdir()
        (folder / "notes.txt").write_text("stray")
        paths = [folder / f"s{8 + k}.{ending}" for k in range(4)]
        for path, plane in zip(paths, VALUES * (1 if kind == "u1" else 500), strict=True):
            picture = Image.fromarray(plane.astype(kind))
            (picture.convert(mode) if mode else picture).save(path)
        expected = [Image.open(path).convert("L") if mode else Image.open(path) for path in paths]
        with zipfile.ZipFile("stack.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in folder.iterdir():
                archive.write(path)
            archive.writestr("__MACOSX/._s8.png", "junk")
        for source in [folder, folder / f"*.{ending}", "stack.zip"]:
            assert np.array_equal(array(load(source)), expected), (source, ending, mode)
    paths[1].unlink()
    assert "gap" in said(folder, code=0)
    Image.new("F", (2, 2)).save(paths[1])
    assert "s9.tiff: it has 1 of 2×2" in said(folder)


def check_pages_and_colours():
    pages = [Image.fromarray(plane.astype("u2")) for plane in VALUES]
    for compression in ["raw", "tiff_lzw", "tiff_adobe_deflate", "packbits"]:
        pages[0].save("m.tif", save_all=True, append_images=pages[1:], compression=compression)
        assert np.array_equal(array(load("m.tif")), VALUES)
    for name in ["c.png", "c.bmp", "c.tif", "c.jpg"]:
        Image.fromarray(RANDOM.integers(0, 255, (21, 19, 3), "u1")).save(name)
        assert "3 channels" in said(name)
        assert np.array_equal(array(load(name, channel=2)), np.array(Image.open(name))[..., 2]), (
            name
        )
        np.testing.assert_allclose(
            array(load(name, channel="grey")), Image.open(name).convert("L"), 0, 1
        )


main(globals())
