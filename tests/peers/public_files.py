"""Every public file loads as another tool loads it, or is refused for a true reason."""

import io
import tarfile
import zipfile
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pydicom
import SimpleITK as sitk
from PIL import Image

from harness import DATA, array, convert, load, main, run, said, same, series

REFUSED = {
    "complex32.nii": "complex",
    "complex64.nii": "complex",
    "avg152T1_LR_nifti.hdr.gz": "is missing",
    "BallBinary30x30x30_byteskip_minus_five.nhdr": "byte skip",
}
ENDINGS = (
    ".nii",
    ".nii.gz",
    ".hdr",
    ".hdr.gz",
    ".img",
    ".img.gz",
    ".nrrd",
    ".nhdr",
    ".mha",
    ".mhd",
)


def check_volumes():
    files = sorted(path for path in DATA.rglob("*") if path.name.endswith(ENDINGS))
    assert len(files) > 60
    for path in files:
        if path.name in REFUSED:
            assert REFUSED[path.name] in said(path), path
        elif has_tracking_alone(path):
            assert "no pixels" in said(path), path
        elif path.name == "BallBinary30x30x30_nifti.nhdr":
            assert "header may be wrong" in said(path, code=0)
        else:
            compare_with_a_peer(path)


def has_tracking_alone(path):
    with open(path, "rb") as file:
        return b"\nDimSize = 0 0 " in file.read(4096)


def compare_with_a_peer(path):
    try:
        theirs = sitk.ReadImage(path)
    except RuntimeError:
        values = nrrd.read(str(path))[0] if "nrrd" in path.parts else nibabel.load(path).get_fdata()
        assert np.array_equal(array(load(path)).ravel(), values.ravel("F")), path
        return
    options = {}
    if theirs.GetDimension() == 4:
        options["frame"] = theirs.GetSize()[3] - 1
        theirs = theirs[:, :, :, options["frame"]]
    if theirs.GetNumberOfComponentsPerPixel() > 1:
        options["channel"] = 1
        theirs = sitk.VectorIndexSelectionCast(theirs, 1)
    if any(options.values()):
        assert any(why in said(path) for why in ["a volume holds one", "segments overlap"]), path
    same(load(path, **options), theirs, path)


def check_series():
    for folder in ["ct-abdomen/dicom", "formats/dicom/dicomdirtests/98892001/CT5N"]:
        same(load(DATA / folder), series(DATA / folder), folder)
    assert "17106 and " in said(DATA / "formats/dicom/dicomdirtests/77654033")
    assert "2 series" in said(DATA / "formats/dicom/dicomdirtests")


def check_tilt():
    folder = DATA / "formats/dicom-tilt/GE"
    assert "14.dcm and 15.dcm" in said(folder)
    for pattern, options in [("0*.dcm", {}), ("", {"uneven": "resample"})]:
        ours = sitk.ReadImage(convert(folder / pattern, "a.mha", **options))
        for k in range(9):
            theirs = pydicom.dcmread(folder / f"0{k + 1}.dcm")
            down = np.array(theirs.ImageOrientationPatient[3:]) * theirs.PixelSpacing[0]
            place = np.array(theirs.ImagePositionPatient) + 511 * down
            np.testing.assert_allclose(
                ours.TransformIndexToPhysicalPoint((0, 511, k)), place, 0, 1e-3
            )
            assert np.array_equal(array(ours)[k], theirs.pixel_array)


def check_cine():
    path = DATA / "formats/dicom/examples_ybr_color.dcm"
    assert "`channel`" in said(path)
    ours = load(path, channel=1)
    np.testing.assert_allclose(ours.GetSpacing()[:2], 0.510497, 1e-5)
    theirs = pydicom.pixels.pixel_array(path, decoding_plugin="pillow")
    np.testing.assert_array_equal(array(ours), theirs[..., 1])


def check_chest():
    with tarfile.open(DATA / "ct-chest/dicom.tar.bz2") as archive:
        archive.extractall("chest", filter="data")
    steps = {"bone": {"recipe": "surface", "scan": "a"}}
    out, _ = run({"a": {"type": "volume", "file": "chest"}}, steps, {"a.nii": "a", "m.nii": "bone"})
    ours = sitk.ReadImage(out / "a.nii")
    same(ours, series(max(Path("chest").rglob("*"), key=lambda path: len(path.parts)).parent))
    assert array(ours).sum(dtype=np.int64) == -43_474_027_837
    assert np.count_nonzero(array(sitk.ReadImage(out / "m.nii"))) == 701_613


def check_austinman():
    body = {
        "type": "volume",
        "file": DATA / "austinman/2mm.zip",
        "spacing": 2,
        "orientation": "ALS",
    }
    steps = {
        "bone": {"node": "threshold", "volume": "a", "min": 84, "max": 92, "keep": "values"},
        "not88": {
            "node": "threshold",
            "volume": "bone",
            "min": 85,
            "max": 91,
            "outside": True,
            "keep": "values",
        },
        "largest": {"recipe": "surface", "scan": "not88", "min": 1},
    }
    out, messages = run({"a": body}, steps, {"a.nii": "a", "m.nii": "largest"})
    assert not messages
    ours = sitk.ReadImage(out / "a.nii")
    with zipfile.ZipFile(body["file"]) as archive:
        names = sorted(archive.namelist(), key=lambda name: int(Path(name).stem))
        assert np.array_equal(array(ours), [Image.open(io.BytesIO(archive.read(n))) for n in names])
    assert ours.TransformIndexToPhysicalPoint((1, 2, 3)) == (4, -2, 6)
    assert np.count_nonzero(array(sitk.ReadImage(out / "m.nii"))) == 445_403


def check_slicer_and_bender():
    folder = DATA / "formats/slicer"
    for name in ["affine.tfm", "rotation.tfm"]:
        numbers = (folder / name).read_text().split("\nParameters:")[1].split()[:12]
        ours = sitk.ReadTransform(convert(folder / name, "a.tfm", "transform"))
        np.testing.assert_allclose(ours.GetParameters(), np.double(numbers))
    spline = convert(folder / "MRHeadResampledBSplineTransform.tfm", "a.tfm", "transform")
    assert sitk.ReadTransform(spline).TransformPoint((900, 0, 0)) == (900 - 101.8, -91.7, -75.7)
    assert "2 transforms" in said(folder / "rotationAndAffine.tfm", kind="transform")
    assert (
        "L1-P1,-43.3769,-23.1343,0\n" in convert(folder / "L1.fcsv", "a.csv", "points").read_text()
    )
    arm = convert(DATA / "bender/man-arm-2mm-armature.vtk", "a.csv", "curves", space="ras")
    assert "line_1,28.9999,26.5107,279.004\n" in arm.read_text()


main(globals())
