"""DICOM written by pydicom and GDCM, in each encoding and layout."""

import itertools
import shutil
from pathlib import Path

import imagecodecs
import jpeg_ls
import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import uid
from scipy import ndimage

from dicom_series import AXES, SECRET, VALUES, dataset, image, position, save, stack
from harness import DATA, RANDOM, array, load, main, run, said, same, series


def check_transfer_syntaxes():
    expected = series(save(stack()) / "in")
    for syntax in [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRBigEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEG2000Lossless,
        uid.JPEGLSLossless,
    ]:
        images = stack(bits=12)
        for made, plane in zip(images, VALUES, strict=True):
            if syntax.is_compressed:
                made.compress(syntax)
            else:
                made.file_meta.TransferSyntaxUID = syntax
                made.PixelData = (plane if syntax.is_little_endian else plane.byteswap()).tobytes()
        same(load(save(images)), expected, syntax.name)
    same(load(shutil.make_archive("series", "zip", save(images))), expected)


def check_what_gdcm_compresses():
    for kind in ["u1", "i2", "u2"]:
        for compressor in ["JPEG", "JPEG2000"]:
            picture = sitk.GetImageFromArray((VALUES[:1] * 16 + 5).astype(kind))
            sitk.WriteImage(picture, "g.dcm", useCompression=True, compressor=compressor)
            assert pydicom.dcmread("g.dcm").file_meta.TransferSyntaxUID.is_compressed
            same(load("g.dcm"), sitk.ReadImage("g.dcm"), f"{kind} {compressor}")


def encapsulated(pixels, stream, syntax, **tags):
    made = image(pixels, **tags)
    made.file_meta.TransferSyntaxUID = syntax
    made.PixelData = pydicom.encaps.encapsulate([bytes(stream)])
    made["PixelData"].is_undefined_length = True
    return save([made])


def smooth(shape, most):
    """With flat stretches, edges and noise, so that every kind of code is used."""
    values = ndimage.gaussian_filter(RANDOM.normal(size=shape), 2)
    values = np.clip(values / values.max(), 0, 0.7) / 0.7 * most
    return np.where(RANDOM.random(shape) < 0.03, RANDOM.integers(0, most + 1, shape), values)


def check_jpeg_ls_is_charls():
    for bits, near in itertools.product([2, 7, 8, 12, 16], [0, 1, 3]):
        pixels = smooth((37, 51), 2**bits - 1).astype("u1" if bits <= 8 else "u2")
        if 2 * near < 2**bits:
            stream = jpeg_ls.encode_buffer(pixels.tobytes(), 37, 51, 1, bits, near)
            folder = encapsulated(pixels, stream, uid.JPEGLSNearLossless, bits=bits)
            assert np.array_equal(
                array(load(folder))[0], jpeg_ls.decode(np.frombuffer(stream, "u1"))
            ), (bits, near)
    colours = smooth((21, 30, 3), 255).astype("u1")
    for interleaving, near in itertools.product([0, 1, 2], [0, 2]):
        stored = colours if interleaving else colours.transpose(2, 0, 1)
        stream = jpeg_ls.encode_buffer(stored.tobytes(), 21, 30, 3, 8, near, interleaving)
        folder = encapsulated(colours, stream, uid.JPEGLSNearLossless, photometric="RGB")
        ours = np.stack([array(load(folder, channel=n))[0] for n in range(3)], -1)
        assert np.abs(ours.astype(int) - colours).max() == near, (interleaving, near)


def check_twelve_bit_and_true_rgb_jpeg_are_libjpegs():
    for quality in [100, 30]:
        pixels = smooth((37, 51), 4095).astype("u2")
        stream = imagecodecs.jpeg8_encode(pixels, quality, bitspersample=12)
        ours = array(load(encapsulated(pixels, stream, uid.JPEGExtended12Bit, bits=12)))[0]
        assert np.abs(ours.astype(int) - imagecodecs.jpeg8_decode(stream)).max() <= 1
    for name, channel, total in [
        ("SC_jpeg_no_color_transform", 2, 15_988_353),
        ("SC_rgb_small_odd_big_endian", 0, 1161),
        ("MR_small_jpeg_ls_lossless", 0, 2_125_338),
        ("JPGExtended", 0, 3_767_007),
    ]:
        ours = array(load(DATA / f"interchange/pydicom/{name}.dcm", channel=channel))
        assert abs(ours.sum() / total - 1) < 1e-3, name


def check_bytes_in_big_endian_words():
    pixels = VALUES[:3, :5, :7].astype("u1")
    made = image(pixels)
    made.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    made.add_new("PixelData", "OW", np.frombuffer(made.PixelData, "u2").byteswap().tobytes())
    assert np.array_equal(array(load(save([made]))), pixels)


def check_rescale_and_inversion():
    for slopes, values in [
        ([1, 2, 30, 1], VALUES),
        ([0.5, 0.1, 1, 7], VALUES),
        ([1] * 4, VALUES.astype("u2")),
    ]:
        images = stack(values)
        for made, slope in zip(images, slopes, strict=True):
            made.RescaleSlope, made.RescaleIntercept = slope, -1024
        assert np.array_equal(
            array(load(save(images))), values * np.reshape(slopes, (4, 1, 1)) - 1024
        )
    for values, bits in [(VALUES, 16), (abs(VALUES).astype("u2"), 12), (VALUES.astype("u1"), 8)]:
        folder = save(stack(values, photometric="MONOCHROME1", bits=bits))
        same(load(folder), series(folder / "in"), bits)
        labels = {"a": {"type": "volume", "file": folder, "kind": "labels"}}
        out, _ = run(labels, {}, {"a.nrrd": "a"})
        assert np.array_equal(array(sitk.ReadImage(out / "a.nrrd")), values)


def check_enhanced_multi_frame():
    made = image(VALUES[::-1].copy(), SOPClassUID=uid.EnhancedCTImageStorage)
    del made.ImagePositionPatient, made.ImageOrientationPatient, made.PixelSpacing
    made.SharedFunctionalGroupsSequence = [
        dataset(
            PlaneOrientationSequence=[dataset(ImageOrientationPatient=AXES)],
            PixelMeasuresSequence=[dataset(PixelSpacing=[0.5, 0.75])],
        )
    ]
    made.PerFrameFunctionalGroupsSequence = [
        dataset(
            PlanePositionSequence=[dataset(ImagePositionPatient=position(height))],
            PixelValueTransformationSequence=[dataset(RescaleSlope=1, RescaleIntercept=-7)],
        )
        for height in (6, 4, 2, 0)
    ]
    expected = series(save(stack(VALUES - 7)) / "in")
    same(load(save([made])), expected)
    made.compress(uid.RLELossless)
    same(load(save([made])), expected)


def check_colour():
    colours = RANDOM.integers(0, 255, (6, 8, 3), "u1")
    planar = image(
        colours,
        photometric="RGB",
        PlanarConfiguration=1,
        PixelData=colours.transpose(2, 0, 1).tobytes(),
    )
    for made in [image(colours, photometric="RGB"), image(colours, photometric="YBR_FULL"), planar]:
        np.testing.assert_allclose(
            array(load(save([made]), channel=2))[0], made.pixel_array[..., 2], 0, 0
        )
    made = image(colours[..., 0].copy(), photometric="PALETTE COLOR")
    for name in ["Red", "Green", "Blue"]:
        made.add_new(f"{name}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        made.add_new(f"{name}PaletteColorLookupTableData", "OW", RANDOM.bytes(512))
    expected = pydicom.pixels.apply_color_lut(made.pixel_array, made)[..., 1] >> 8
    assert np.array_equal(array(load(save([made]), channel=1))[0], expected)


def check_choices():
    folder = save(
        stack()
        + stack(-VALUES, SeriesInstanceUID="1.2.4", SeriesNumber=7, SeriesDescription="late")
    )
    assert 'number 7, CT "late"' in said(folder)
    for name in [7, "late", "1.2.4"]:
        assert np.array_equal(array(load(folder, series=name)), -VALUES)
    folder = save(stack(-VALUES, AcquisitionNumber=2) + stack(AcquisitionNumber=1))
    assert "2 frames" in said(folder)
    assert np.array_equal(array(load(folder, frame=1)), -VALUES)


def check_uneven_and_damaged():
    folder = save(stack(VALUES * 2, (0, 1, 3, 4)))
    assert "in/89 and in/88 are 2.000 mm apart" in said(folder)
    assert np.array_equal(
        array(load(folder, uneven="resample")), np.insert(VALUES * 2, 2, VALUES[1] + VALUES[2], 0)
    )
    folder = save(stack())
    whole = (folder / "in/90").read_bytes()
    for length in [60, 132, 400, len(whole) - 1]:
        (folder / "in/90").write_bytes(whole[:length])
        assert "in/90: the file is cut short" in said(folder), length


def check_no_patient_tag_leaves():
    load(save(stack()))
    written = [
        path
        for folder in [*Path().glob("run*"), Path(".voxbake")]
        for path in folder.rglob("*")
        if path.is_file()
    ]
    assert written and not any(SECRET.encode() in path.read_bytes() for path in written)


main(globals())
