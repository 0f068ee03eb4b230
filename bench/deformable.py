"""The `deformable` recipe beside elastix, and against a known deformation."""

import csv
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import datasets
from timing import VOXBAKE, Cost, heading, in_turns, launch, require, row


def ours(folder: Path, **files: Any) -> Cost:
    settings = [f"--set={name}={file}" for name, file in files.items()]
    cost = launch(
        [VOXBAKE, "run", "deformable", "--no-cache", "-q", "--out", "deformed", *settings], folder
    )
    with (folder / "deformed/jacobian.csv").open() as table:
        require(
            {own["name"]: own["value"] for own in csv.DictReader(table)}["folded"] == "0",
            "nothing folds",
        )
    return cost


def theirs(folder: Path, *files: str) -> Cost:
    cost = launch([sys.executable, Path(__file__).with_name("deformable_peer.py"), *files], folder)
    return Cost(float(cost.printed.split()[-1]), cost.megabytes)


def mean_dice(*files: Any) -> float:
    a, b = (sitk.GetArrayFromImage(sitk.ReadImage(file)) for file in files)
    return float(
        np.mean(
            [
                2 * ((a == n) & (b == n)).sum() / ((a == n).sum() + (b == n).sum())
                for n in range(1, 9)
            ]
        )
    )


def run(folder: Path, rounds: int) -> None:
    from methods import public

    if datasets.DATA is None or (chest := public(folder, "chest")) is None:
        return
    heading("Deformable registration", "job", "time", "peak MB", "result")
    for weeks in (29, 25), (25, 29):
        fixed, moving = (f"{datasets.DATA}/fetal-brains/week-{own}" for own in weeks)
        files = {
            "fixed": f"{fixed}.nii.gz",
            "moving": f"{moving}.nii.gz",
            "labels": f"{moving}-labels.nii.gz",
        }
        costs = in_turns(
            {
                "voxbake": partial(ours, folder, **files),
                "elastix": partial(theirs, folder, *files.values()),
            },
            rounds,
        )
        for (name, cost), labels in zip(
            costs.items(), ["deformed/labels.nii.gz", "theirs.nii"], strict=True
        ):
            dice = mean_dice(folder / labels, f"{fixed}-labels.nii.gz")
            row(
                f"{name}, week {weeks[1]} onto {weeks[0]}",
                f"{cost.seconds:.1f} s",
                f"{cost.megabytes:.0f}",
                f"Dice {dice:.3f}",
            )
    known(chest)


def known(chest: Path) -> None:
    ct, random = sitk.ReadImage(chest / "image.nii"), np.random.default_rng(11)
    spline = sitk.BSplineTransformInitializer(ct, [5] * 3)
    spline.SetParameters(random.normal(0, 12, len(spline.GetParameters())).tolist())
    # Sampled first, since a spline takes minutes over the whole CT.
    coarse = sitk.ConstantPad(sitk.BinShrink(ct, [4] * 3), [1] * 3, [1] * 3)
    grid = coarse.GetSize(), coarse.GetOrigin(), coarse.GetSpacing()
    truth = sitk.DisplacementFieldTransform(
        sitk.TransformToDisplacementField(spline, sitk.sitkVectorFloat64, *grid)
    )
    bent = sitk.Resample(ct, truth, sitk.sitkLinear, -1024)
    sitk.WriteImage(bent, chest / "bent.nii")
    cost = ours(chest, fixed="bent.nii", moving="image.nii")
    found = sitk.DisplacementFieldTransform(sitk.ReadImage(chest / "deformed/field.nii.gz"))
    solid = ndimage.binary_opening(sitk.GetArrayViewFromImage(bent)[::4, ::4, ::4] > -400)
    body = 4 * np.argwhere([ndimage.binary_fill_holes(own) for own in solid])[::29, ::-1]
    points = [bent.TransformIndexToPhysicalPoint(index) for index in body.tolist()]
    wanted = np.array([truth.TransformPoint(point) for point in points])
    before, errors = (
        np.linalg.norm(wanted - own, axis=1)
        for own in (points, [found.TransformPoint(point) for point in points])
    )
    result = f"{before.mean():.1f} mm to {errors.mean():.2f}, median {np.median(errors):.2f}, 95% under {np.percentile(errors, 95):.2f}"
    row(
        "voxbake, a known deformation of the chest CT",
        f"{cost.seconds:.1f} s",
        f"{cost.megabytes:.0f}",
        result,
    )
