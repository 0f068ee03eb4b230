"""Tracked ultrasound against a CT, and against PLUS's own results."""

import csv
import re
from pathlib import Path

import numpy as np
import SimpleITK as sitk
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from harness import DATA, array, main, run

PLUS, FIBULA = DATA / "plus", DATA / "fibula"
SPINE = PLUS / "SpinePhantomFreehand.igs.mha"
TRUS = PLUS / "PlusDeviceSet_VolumeReconstructionOnly_SonixRP_TRUS_D70mm_LN_MEAN.xml"
TYPES = {"config": "table", "calibration": "transform"}


def recipe(name, outputs, params=None, code=0, **files):
    inputs = {port: {"type": TYPES.get(port, "sweep"), "file": it} for port, it in files.items()}
    step = {"recipe": name, **{port: port for port in files}, **(params or {})}
    return run(inputs, {"a": step}, {it: "a." + it.split(".")[0] for it in outputs}, code)


def measured(path):
    return {row["name"]: float(row["value"]) for row in csv.DictReader(path.open())}


def from_the_ct(path):
    """A mesh's vertices, and their distances from the bone."""
    bone = vtk.vtkImplicitPolyDataDistance()
    bone.SetInput(vtk.vtkPLYReader(file_name=str(FIBULA / "fibula.ply"))())
    vertices = vtk_to_numpy(vtk.vtkPLYReader(file_name=str(path))().GetPoints().GetData())
    return vertices, np.abs([bone.EvaluateFunction(vertex) for vertex in vertices])


def check_a_real_bone_lies_on_its_ct():
    for sweep in FIBULA.glob("pass-*"):
        out, said = recipe("bone-surface", ["surface.ply"], sweep=sweep)
        vertices, distances = from_the_ct(out / "surface.ply")
        assert np.median(distances) < 0.45 and np.mean(distances < 2) > 0.95 and not said, said
        poses = re.findall(rb"ReferenceTransform = (.*)", sweep.read_bytes())
        poses = np.array([pose.split() for pose in poses], float).reshape(-1, 4, 4)
        rows = np.linalg.inv(poses)[:, 2]
        pixels_off = np.abs(rows[:, :3] @ vertices.T + rows[:, 3:]).min(axis=1)
        assert np.mean(pixels_off < 2) > 0.9
        assert "bone-surface" in recipe("freehand-surface", ["surface.ply"], sweep=sweep)[1]


def check_a_shifted_pass_is_brought_back():
    def shifted(found):
        pose = np.array(found[2].split(), float)
        pose[[3, 7]] += 1.3, -1.2
        return found[1] + " ".join(map(str, pose)).encode()

    text = (FIBULA / "pass-2.igs.mha").read_bytes()
    Path("off.igs.mha").write_bytes(re.sub(rb"(ReferenceTransform = )(.*)", shifted, text))
    passes = {"sweep": FIBULA / "pass-1.igs.mha", "sweep2": "off.igs.mha"}
    for align, low, high in [("none", 0.6, 2), ("auto", 0, 0.35)]:
        out, _ = recipe("bone-surface", ["surface.ply"], {"align": align}, **passes)
        assert low < np.median(from_the_ct(out / "surface.ply")[1]) < high


def check_configurations_give_pluss_volumes():
    whole = PLUS / "PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml"
    for config, baseline in [
        (whole, "SpinePhantomFreehandReconstructed.mha"),
        (TRUS, "vtkVolumeReconstructorTestLNMEANvolumeRef.mha"),
    ]:
        out, said = recipe("freehand-volume", ["volume.nrrd"], sweep=SPINE, config=config)
        ours, theirs = sitk.ReadImage(out / "volume.nrrd"), sitk.ReadImage(PLUS / baseline)
        # The older baseline rounds its size down.
        assert np.abs(np.subtract(ours.GetSize(), theirs.GetSize())).max() <= 1 and not said, said
        np.testing.assert_allclose(ours.GetOrigin(), theirs.GetOrigin(), atol=1e-3)
        both = tuple(map(slice, np.minimum(ours.GetSize(), theirs.GetSize())[::-1]))
        assert np.corrcoef(array(ours)[both].ravel(), array(theirs)[both].ravel())[0, 1] > 0.99
    assert "fan" in recipe("freehand-volume", ["volume.nrrd"], sweep=SPINE, calibration=TRUS)[1]


def check_cropped_frames_land_in_the_whole_ones_volume():
    sweep = PLUS / "NwirePhantomFreehandCropped.igs.mha"
    config = PLUS / "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"
    theirs = sitk.ReadImage(PLUS / "NwirePhantomFreehandReconstructed.mha")
    for port in ["config", "calibration"]:
        out, _ = recipe("freehand-volume", ["volume.nrrd"], sweep=sweep, **{port: config})
        ours = sitk.ReadImage(out / "volume.nrrd")
        assert (
            np.corrcoef(array(ours).ravel(), array(sitk.Resample(theirs, ours)).ravel())[0, 1] > 0.8
        )


def check_the_delay_is_pluss():
    video, tracker = (
        PLUS / f"WaterTankBottomTranslation{it}Buffer.igs.mha" for it in ["Video", "Tracker"]
    )
    out, said = recipe("probe-delay", ["delay.csv"], sweep=video, tracker=tracker)
    assert abs(measured(out / "delay.csv")["tracker_lag"] + 0.0648) < 0.003 and not said
    assert "straight line" in recipe("probe-delay", ["delay.csv"], code=1, sweep=SPINE)[1]


def check_a_servers_transform_names_are_no_transforms():
    phantom = {"type": "curves", "file": PLUS / "PlusDeviceSet_fCal_Sim_SpatialCalibration_1.2.xml"}
    out, _ = run({"a": phantom}, {}, {"a.csv": "a"})
    assert len((out / "a.csv").read_text().splitlines()) == 1 + 2 * 9


main(globals())
