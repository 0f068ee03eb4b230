"""Series beside nibabel, SimpleITK, tifffile and zarr, motion correction, and a series in the viewer."""

import csv
import json
import os
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import SimpleITK as sitk
import tifffile
from playwright.sync_api import expect

from browsing import control, drag, enter, pane, redrawing, shot, step, viewing
from harness import DATA, RANDOM, array, awkward, convert, main, run, same

VALUES = RANDOM.integers(0, 900, (4, 5, 6, 7)).astype("i2")


def joined(values=VALUES):
    return sitk.JoinSeries([awkward(frame) for frame in values], 0, 2.5)


def tags(file, **options):
    """Each frame's tags, and its greatest value."""
    steps = {"m": {"node": "measure", "volume": "a", "whole": True}}
    out, _ = run({"a": {"type": "series", "file": file, **options}}, steps, {"m.csv": "m"})
    with (out / "m.csv").open() as table:
        return [row for row in csv.DictReader(table) if "max" in row.values()]


def check_what_simpleitk_writes_comes_back_alike():
    for source in "in.nii.gz", "in.nrrd", "in.mha":
        sitk.WriteImage(joined(), source)
        for target in "a.nii.gz", "a.nrrd":
            same(sitk.ReadImage(convert(source, target, "series")), joined(), (source, target))
    theirs, ours = nibabel.load("in.nii.gz"), nibabel.load(convert("in.mha", "a.nii", "series"))
    np.testing.assert_array_equal(ours.dataobj, theirs.dataobj)
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-4)
    assert (ours.header.get_zooms()[3], ours.header.get_xyzt_units()) == (2.5, ("mm", "sec"))


def check_channels_and_scaled_frames():
    vectors = sitk.Compose([awkward(frame) for frame in VALUES])
    for source in "v.nii", "v.nrrd", "v.mha":
        sitk.WriteImage(vectors, source)
        np.testing.assert_array_equal(array(sitk.ReadImage(convert(source, kind="series"))), VALUES)
    scaled = nibabel.Nifti1Image(
        (VALUES * [[[[1]]], [[[30]]], [[[1]]], [[[1]]]]).astype("i2").T, np.eye(4)
    )
    scaled.header.set_slope_inter(2, 1)
    scaled.header.set_xyzt_units("mm", "msec")
    scaled.header.set_zooms((1, 1, 1, 100))
    scaled.to_filename("scaled.nii")
    rows = tags("scaled.nii")
    assert [row["time"] for row in rows] == ["0", "0.1", "0.2", "0.3"]
    assert [float(row["value"]) for row in rows] == list(
        nibabel.load("scaled.nii").get_fdata().max((0, 1, 2))
    )


def check_ome_tiff_and_zarr():
    values = np.stack([VALUES, VALUES + 1], 1)
    names = {"Channel": {"Name": ["dapi", "gfp"]}, "TimeIncrement": 3, "TimeIncrementUnit": "min"}
    tifffile.imwrite("a.ome.tif", values, metadata={"axes": "TCZYX", **names})
    Path("a.zarr/0").mkdir(parents=True)
    axes = [{"name": "t", "type": "time", "unit": "minute"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "millimeter"} for name in "zyx"]
    level = {
        "path": "0",
        "coordinateTransformations": [{"type": "scale", "scale": [3, 1, 1, 1, 1]}],
    }
    channels = {"channels": [{"label": "dapi"}, {"label": "gfp"}]}
    Path("a.zarr/.zattrs").write_text(
        json.dumps({"multiscales": [{"axes": axes, "datasets": [level]}], "omero": channels})
    )
    layout = {"shape": values.shape, "chunks": values.shape, "dtype": "<i2", "order": "C"}
    plain = {"zarr_format": 2, "compressor": None, "filters": None, "fill_value": 0}
    Path("a.zarr/0/.zarray").write_text(json.dumps(layout | plain))
    Path("a.zarr/0/0.0.0.0.0").write_bytes(values.tobytes())
    for source in "a.ome.tif", "a.zarr":
        np.testing.assert_array_equal(
            array(sitk.ReadImage(convert(source, kind="series", channel=1))), values[:, 1]
        )
        assert [row["time"] for row in tags(source, channel=1)] == ["0", "180", "360", "540"]
        rows = [(row["name_item"], float(row["value"])) for row in tags(source, frame=2)]
        assert rows == [("dapi", VALUES[2].max()), ("gfp", VALUES[2].max() + 1)], rows
        _, said = run({"a": {"type": "series", "file": source}}, {}, {"a.nii": "a"}, 1)
        assert "set `channel`" in said


def check_dicom_echoes_and_fsl_b_values():
    Path("echoes").mkdir()
    for (echo, k), _ in np.ndenumerate(VALUES[..., 0, 0]):
        image = pydicom.Dataset()
        image.SOPClassUID, image.SeriesInstanceUID, image.Modality = (
            pydicom.uid.MRImageStorage,
            "1.2.3",
            "MR",
        )
        image.EchoNumbers, image.EchoTime = echo + 1, 10 * (echo + 1)
        image.ImagePositionPatient, image.PixelSpacing = [0, 0, 2 * k], [1, 1]
        image.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
        image.set_pixel_data(VALUES[echo, k], "MONOCHROME2", 16)
        image.save_as(f"echoes/{RANDOM.integers(1e9)}.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(array(sitk.ReadImage(convert("echoes", kind="series"))), VALUES)
    assert [row["echo_time"] for row in tags("echoes")] == ["10", "20", "30", "40"]
    stated = np.loadtxt(DATA / "series/bvals.txt").tolist()
    assert [float(row["b_value"]) for row in tags(DATA / "series/dmri.nii.gz")] == stated
    assert "b_value" not in tags(DATA / "series/fmri.nii.gz")[0]


def corrected(file):
    command = [
        os.environ["VOXBAKE"],
        "run",
        "motion-correct",
        f"--set=series={file}",
        "--out=still",
    ]
    subprocess.run(command, capture_output=True, check=True)
    with Path("still/motion.csv").open() as table:
        return np.array([float(row["value"]) for row in csv.DictReader(table)]).reshape(-1, 7)


def check_known_motion_of_a_real_brain_is_recovered():
    brain = sitk.ReadImage(DATA / "meshnet/t1.nii.gz", sitk.sitkFloat32)
    brain = sitk.SmoothingRecursiveGaussian(brain, 1)
    grid = sitk.BinShrink(brain, [3] * 3)
    center = grid.TransformContinuousIndexToPhysicalPoint((np.array(grid.GetSize()) - 1) / 2)
    known, frames = np.vstack([np.zeros(6), RANDOM.uniform(-3, 3, (4, 6))]), []
    for motion in known:
        moved = sitk.Euler3DTransform(center, *np.radians(motion[3:]), motion[:3])
        moved.SetComputeZYX(True)
        frame = sitk.Resample(brain, grid, moved.GetInverse(), sitk.sitkBSpline)
        frames.append(sitk.AdditiveGaussianNoise(frame, 2, 0, len(frames) + 1))
    sitk.WriteImage(sitk.JoinSeries(frames), "moved.nii")
    errors = np.abs(corrected("moved.nii")[:, :6] - known)
    # A turn counts by how far it moves the cortex, 70 mm from the centre.
    assert (errors[:, :3] + 70 * np.radians(errors[:, 3:])).max() < 0.1, errors


def check_a_spinal_series_gets_steadier():
    corrected(DATA / "series/fmri.nii.gz")
    files = DATA / "series/fmri.nii.gz", "still/corrected.nii.gz"
    before, after = (
        nibabel.load(file).get_fdata()[8:-8, 8:-8, 1:-1].std(3).mean() for file in files
    )
    assert after < before, (before, after)


VIEWED = f"""voxbake: 2
inputs: {{bold: {{type: series, file: {DATA / "series/fmri.nii.gz"}}}}}
steps:
  mean:   {{node: merge, volumes: bold, mode: mean}}
  region: {{node: threshold, volume: mean, min: 900}}
  curve:  {{node: measure, volume: bold, mask: region}}
"""


def check_the_viewer_has_a_slider_and_a_curve():
    values = nibabel.load(DATA / "series/fmri.nii.gz").get_fdata()
    means = values[values.mean(3) >= 900].mean(0)
    with viewing(VIEWED) as page:
        curve, axial = page.locator("#curve"), pane(page, "axial")

        def shown(title):
            expect(page.locator("#tool h3")).to_have_text(title)
            return json.loads(curve.get_attribute("data-values"))

        assert len(shown("Value at the cursor")) == 30
        with redrawing(axial):
            enter(page, "frame value", 20)
        expect(page.locator("#toolbar")).to_contain_text("22.6 s")
        control(page, "overlay").select_option("region")
        np.testing.assert_allclose(shown("Mean in region"), means)
        page.get_by_role("button", name="Region", exact=True).click()
        box = axial.bounding_box()
        drag(
            page,
            *(
                [box["x"] + share * box["width"], box["y"] + share * box["height"]]
                for share in (0.45, 0.55)
            ),
        )
        assert all(shown("Mean in the ellipse"))
        shot(page, "series")
        step(page, "curve").click()
        np.testing.assert_allclose(shown("Curve"), means)
        expect(control(page, "frame value")).to_have_value("20")
        shot(page, "series-table")


main(globals())
