"""DICOM written by pydicom and GDCM, in each encoding and layout."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

from harness import NUMBERS, RANDOM, array, load, main, said, same, series

VALUES = RANDOM.integers(-2000, 2000, (4, 34, 40)).astype("i2")
AXES = [0, 0.6, 0.8, 1, 0, 0]
NORMAL = np.cross(AXES[:3], AXES[3:])
SECRET = "Zzyzx^Quux"


def dataset(**tags):
    made = Dataset()
    for name, value in tags.items():
        setattr(made, name, value)
    return made


def position(height):
    return [round(x, 6) for x in NORMAL * height + (1, 2, 3)]


def image(pixels, height=0, photometric="MONOCHROME2", bits=None, **tags):
    made = dataset(
        PatientName=SECRET,
        SOPClassUID=uid.CTImageStorage,
        Modality="CT",
        SeriesInstanceUID="1.2.3",
        SeriesNumber=1,
    )
    made.update(
        dataset(
            ImageOrientationPatient=AXES,
            ImagePositionPatient=position(height),
            PixelSpacing=[0.5, 0.75],
        )
    )
    made.ReferencedImageSequence = [dataset(ReferencedSOPInstanceUID="1.2")]
    made["ReferencedImageSequence"].is_undefined_length = True
    made.file_meta = FileMetaDataset()
    made.set_pixel_data(pixels, photometric, bits or 8 * pixels.itemsize)
    made.update(dataset(SpacingBetweenSlices=9, **tags))
    return made


def save(images):
    """Under names that run against the positions, in subfolders."""
    folder = Path(f"dicom{next(NUMBERS)}")
    (folder / "in").mkdir(parents=True)
    (folder / "README").write_text("stray")
    for number, made in enumerate(images):
        pydicom.dcmwrite(folder / f"in/{90 - number}", made, enforce_file_format=True)
    return folder


def stack(values=VALUES, heights=(0, 2, 4, 6), **tags):
    return [image(plane, height, **tags) for plane, height in zip(values, heights, strict=True)]


def check_transfer_syntaxes():
    expected = series(save(stack()) / "in")
    for syntax in [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRBigEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEG2000Lossless,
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
