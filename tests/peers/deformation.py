"""The `deformable` recipe on real scans, with its field read by SimpleITK."""

import csv
import os
import subprocess
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from harness import DATA, RANDOM, array, main, run, same


def deformed(**settings):
    command = [os.environ["VOXBAKE"], "run", "deformable", "-q", "--no-cache", "--out", "out"]
    done = subprocess.run(
        command + [f"--set={name}={value}" for name, value in settings.items()],
        capture_output=True,
        text=True,
        check=True,
    )
    table = {
        row["name"]: float(row["value"])
        for row in csv.DictReader(Path("out/jacobian.csv").read_text().splitlines())
    }
    return sitk.DisplacementFieldTransform(sitk.ReadImage("out/field.nii.gz")), table, done.stderr


def check_one_brain_is_labelled_from_another():
    fixed, moving = (f"{DATA}/fetal-brains/week-{weeks}" for weeks in (29, 25))
    field, table, said = deformed(
        fixed=f"{fixed}.nii.gz", moving=f"{moving}.nii.gz", labels=f"{moving}-labels.nii.gz"
    )
    found, truth = (
        array(sitk.ReadImage(file)) for file in ("out/labels.nii.gz", f"{fixed}-labels.nii.gz")
    )
    dice = [
        2 * ((found == n) & (truth == n)).sum() / ((found == n).sum() + (truth == n).sum())
        for n in range(1, 9)
    ]
    assert np.mean(dice) > 0.6 and table["folded"] == 0 and not said, (dice, said)
    moved = sitk.ReadImage("out/moved.nii.gz")
    same(
        moved,
        sitk.Resample(sitk.ReadImage(f"{moving}.nii.gz"), moved, field),
        "moved",
        0.01 * array(moved).max(),
    )
    shifts = (
        array(field.GetDisplacementField())
        @ np.reshape(moved.GetDirection(), (3, 3))
        / moved.GetSpacing()
    )
    jacobians = np.linalg.det(
        np.eye(3) + np.stack(np.gradient(shifts[::2, ::2, ::2], 2, axis=(2, 1, 0)), -1)
    )
    assert 0 < table["jacobian_min"] < jacobians.min() + 0.01 < table["jacobian_min"] + 0.1
    assert abs(jacobians.max() / table["jacobian_max"] - 1) < 0.1


def check_a_known_deformation_is_found_again_and_inverted():
    file = DATA / "ct-abdomen/ct.nii.gz"
    ct = sitk.ReadImage(file, sitk.sitkFloat32)
    truth = sitk.BSplineTransformInitializer(ct, [4] * 3)
    truth.SetParameters(RANDOM.normal(0, 12, len(truth.GetParameters())).tolist())
    bent = sitk.Resample(ct, truth, sitk.sitkLinear, -1024)
    inside = np.argwhere(array(bent) > -300)[::300, ::-1].tolist()
    points = np.array([bent.TransformIndexToPhysicalPoint(index) for index in inside])
    wanted = np.array([truth.TransformPoint(point) for point in points])
    # As in an MRI, fat is brightest and bone is dark.
    other = sitk.GetImageFromArray(
        np.interp(
            array(bent), [-1024, -200, -90, 20, 60, 150, 400], [0, 100, 900, 400, 500, 700, 150]
        )
    )
    other.CopyInformation(bent)
    for image, either_sign, limit in (other, 1, 2), (bent, 0, 0.7):
        sitk.WriteImage(image, "bent.nii")
        field, table, _ = deformed(fixed="bent.nii", moving=file)
        errors = np.linalg.norm([field.TransformPoint(point) for point in points] - wanted, axis=1)
        assert table["either_sign"] == either_sign and errors.mean() < limit, errors.mean()
    np.savetxt("moved.csv", wanted, delimiter=",", header="x,y,z", comments="")
    inputs = {
        "field": {"type": "transform", "file": "out/field.nii.gz"},
        "moved": {"type": "points", "file": "moved.csv"},
    }
    back = {"node": "transform_points", "points": "moved", "transform": "field", "invert": True}
    out, _ = run(inputs, {"back": back}, {"back.csv": "back"})
    assert (
        np.linalg.norm(
            np.loadtxt(out / "back.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)) - points,
            axis=1,
        ).mean()
        < 0.7
    )


def check_a_neck_is_labelled_from_a_scan_that_is_cut_elsewhere():
    for fixed, moving in (13, 16), (25, 30):
        images, labels = (
            [DATA / f"head-neck/{part}/pt_{n}.nii.gz" for n in (fixed, moving)]
            for part in ("images", "labels")
        )
        _, table, said = deformed(fixed=images[0], moving=images[1], labels=labels[1], fill=-1000)
        overlap = sitk.LabelOverlapMeasuresImageFilter()
        overlap.Execute(
            *(sitk.ReadImage(file, sitk.sitkUInt8) for file in ("out/labels.nii.gz", labels[0]))
        )
        dice = [overlap.GetDiceCoefficient(label) for label in range(1, 6)]
        assert np.mean(dice) > 0.35 and table["confidence"] > 0.5 and not said, (dice, said)


def check_a_brain_does_not_pass_for_an_abdomen():
    _, _, said = deformed(
        fixed=DATA / "fetal-brains/week-25.nii.gz", moving=DATA / "ct-abdomen/ct.nii.gz"
    )
    assert "match poorly" in said


main(globals())
