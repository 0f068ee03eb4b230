"""The published methods against SciPy, SimpleITK, VTK and PLUS, and on real texture."""

import csv
import tarfile
from pathlib import Path

import numpy as np
import SimpleITK as sitk
import vtk
from scipy.interpolate import RBFInterpolator
from vtk.util.numpy_support import vtk_to_numpy

from harness import DATA, RANDOM, array, main, run, series

with tarfile.open(DATA / "ct-chest/dicom.tar.bz2") as archive:
    archive.extractall("dicom", filter="data")
CHEST = series(next(path for path in Path("dicom").rglob("*") if path.is_file()).parent)
sitk.WriteImage(sitk.Cast(CHEST, sitk.sitkInt16), "chest.nii")
CT = {"ct": {"type": "volume", "file": "chest.nii"}}
SPINE = DATA / "plus/SpinePhantomFreehandReconstructed.mha"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def check_the_direct_fit_is_scipys():
    places = RANDOM.uniform(-10, 10, (500, 3))
    values = 7 - np.linalg.norm(places, axis=1) + RANDOM.normal(0, 0.1, 500)
    np.savetxt("p.csv", np.c_[places, values], delimiter=",", header="x,y,z,value", comments="")
    for smoothing in [0, 2]:
        steps = {
            "fit": {"node": "rbf_fit", "points": "p", "method": "direct", "smoothing": smoothing},
            "level": {
                "node": "isosurface",
                "field": "fit",
                "level": 0,
                "resolution": 0.1,
                "regularize": False,
            },
        }
        out, _ = run({"p": {"type": "points", "file": "p.csv"}}, steps, {"a.ply": "level"})
        vertices = vtk_to_numpy(
            vtk.vtkPLYReader(file_name=str(out / "a.ply"))().GetPoints().GetData()
        )
        theirs = RBFInterpolator(places, values, kernel="linear", degree=1, smoothing=smoothing)
        assert np.abs(theirs(vertices[::50])).mean() < 3e-4


def check_compounding_is_pluss():
    inputs = {
        "sweep": {"type": "sweep", "file": DATA / "plus/SpinePhantomFreehand.igs.mha"},
        "image": {
            "type": "transform",
            "file": DATA / "plus/PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml",
        },
    }
    steps = {"a": {"recipe": "freehand-volume", "sweep": "sweep", "calibration": "image"}}
    out, _ = run(inputs, steps, {"a.nrrd": "a", "b.nrrd": "a.coverage", "s.igs.mha": "sweep"})
    theirs = sitk.ReadImage(SPINE)
    ours, coverage = (
        array(
            sitk.Resample(sitk.ReadImage(out / name), theirs, interpolator=sitk.sitkNearestNeighbor)
        )
        for name in ["a.nrrd", "b.nrrd"]
    )
    assert np.corrcoef(ours[coverage == 1], array(theirs)[coverage == 1])[0, 1] > 0.99
    assert np.corrcoef(ours.ravel(), array(theirs).ravel())[0, 1] > 0.97
    assert np.array_equal(
        *[array(sitk.ReadImage(path)) for path in (out / "s.igs.mha", inputs["sweep"]["file"])]
    )


def check_registration_of_the_chest():
    centre = CHEST.TransformContinuousIndexToPhysicalPoint((255, 255, 150))
    motion = sitk.VersorRigid3DTransform((2, -1, 2), np.radians(15), (12, -10, 12), centre)
    sitk.WriteImage(sitk.Resample(CHEST, motion, defaultPixelValue=-1024), "moved.nii")
    inputs = {**CT, "moved": {"type": "volume", "file": "moved.nii"}}
    out, _ = run(
        inputs, {"a": {"node": "register", "fixed": "moved", "moving": "ct"}}, {"a.tfm": "a"}
    )
    found = sitk.ReadTransform(out / "a.tfm")
    for point in centre + RANDOM.uniform(-150, 150, (20, 3)):
        assert (
            np.linalg.norm(np.subtract(found.TransformPoint(point), motion.TransformPoint(point)))
            < 0.2 * 0.69
        )


def check_two_sweeps_of_real_texture():
    for file, spacing in [("chest.nii", 2.5), (SPINE, 0.5)]:
        steps = {
            "cubes": {"node": "resample", "volume": "source", "spacing": spacing},
            "scaled": {"node": "rescale", "volume": "cubes", "to": [0, 255]},
            "truth": {"node": "crop_frames", "volume": "scaled"},
            "cut": {
                "node": "cut_sweeps",
                "volume": "truth",
                "shake": 2,
                "tilt": 1,
                "spans": [0.95, 0.9],
            },
        }
        ways = {
            "a": {"recipe": "carotid"},
            "b": {"recipe": "carotid-paper"},
            "c": {"recipe": "carotid-paper", "interpolation": "transform"},
        }
        for name, way in ways.items():
            steps[name] = {
                **way,
                "transversal": "cut.transversal",
                "longitudinal": "cut.longitudinal",
                "pixel": spacing,
            }
            steps[f"{name}1"] = {
                "node": "pose_error",
                "poses": f"{name}.poses",
                "reference": "cut.poses",
            }
            steps[f"{name}2"] = {"node": "resample", "volume": name, "transform": f"{name}1.shift"}
            steps[f"{name}3"] = {
                "node": "compare",
                "volume": f"{name}2",
                "reference": "truth",
                "metrics": ["snr_db"],
            }
        out, _ = run(
            {"source": {"type": "volume", "file": file}},
            steps,
            {f"{name}.csv": f"{name}3" for name in ways},
        )
        ours, *papers = (float(rows(out / f"{name}.csv")[0]["value"]) for name in ways)
        assert ours > max(papers) + 2, (ours, papers)


def check_every_rib_of_the_chest_is_traced():
    changes = [
        {"node": "noise", "sigma": 0},
        {"node": "noise", "sigma": 50},
        {"node": "noise", "sigma": 80, "seed": 4},
        {"node": "resample", "spacing": [0.693, 0.693, 2]},
        {"node": "shrink", "factor": [1, 1, 3]},
        {"node": "rotate", "axis": "x", "degrees": 10, "fill": -1024},
        {"node": "rotate", "axis": "y", "degrees": 10, "fill": -1024},
    ]
    lengths = []
    for change in changes:
        out, _ = run(
            CT,
            {"scan": {**change, "volume": "ct"}, "a": {"recipe": "unwind", "ct": "scan"}},
            {"a.csv": "a.bones"},
        )
        ribs = {
            row["name"]: float(row["length_mm"])
            for row in rows(out / "a.csv")
            if not row["status"].startswith(("not", "no bone"))
        }
        lengths.append(
            [
                ribs.get(f"rib_{side}_{number}", 0)
                for side in ["left", "right"]
                for number in range(1, 13)
            ]
        )
        assert len(ribs) == 25, (change, ribs)
        assert np.abs(np.subtract(lengths[-1], lengths[0])).max() < 20, (change, ribs)
    assert min(lengths[0]) > 40
    # Adult ribs grow to the seventh or so, and are shortest at both ends.
    assert all(length > 220 for length in lengths[0][3:8] + lengths[0][15:20])


def check_an_austinman_femur_unwinds():
    body = {
        "type": "volume",
        "file": DATA / "austinman/2mm.zip",
        "spacing": 2,
        "orientation": "ALS",
    }
    image = sitk.ReadImage(run({"body": body}, {}, {"a.nrrd": "body"})[0] / "a.nrrd")[
        :, 190:, 300:460
    ]
    labels = array(image)
    for name, values in [
        ("ct", np.select([labels == 84, labels == 92, labels > 0], [1100, 150, 40], -1000)),
        ("femur", np.isin(labels, [84, 92])),
    ]:
        made = sitk.GetImageFromArray(values.astype("i2"))
        made.CopyInformation(image)
        sitk.WriteImage(made, f"{name}.nrrd")
    inputs = {name: {"type": "volume", "file": f"{name}.nrrd"} for name in ["ct", "femur"]}
    out, _ = run(
        inputs,
        {"a": {"recipe": "unwind", "ct": "ct", "labels": "femur"}},
        {"a.nrrd": "a", "a.csv": "a.bones"},
    )
    strip = array(sitk.ReadImage(out / "a.nrrd"))
    assert float(rows(out / "a.csv")[0]["length_mm"]) > 300
    assert (
        np.median(strip[0][strip[0] > -1024]) < 200
        and np.median(strip[13][strip[13] > -1024]) > 900
    )


main(globals())
