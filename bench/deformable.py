"""The `deformable` recipe beside elastix and ANTs, against a known deformation, and its warnings."""

import csv
import itertools
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import datasets
from timing import VOXBAKE, Cost, heading, launch, require, row

# ANTsPy needs older versions of NumPy and SciPy than the other peers.
PYTHONS = {
    "elastix": Path(sys.executable),
    "ants": Path(sys.prefix).with_name("ants") / "bin/python",
}
# How many pairs of each set the peers get. elastix takes minutes over one of head-neck.
COMPARED = {"fetal-brains": 2, "head-neck": 3, "hippocampus": 8}
# A result has failed under the first Dice, and is good from the second.
GRADES = {"head-neck": (0.3, 0.5), "hippocampus": (0.6, 0.7)}


class Case(NamedTuple):
    image: Path
    labels: Path


def cases(data: Path, name: str) -> list[Case]:
    """In the order of their numbers."""
    if name == "fetal-brains":
        stems = [f"{data}/{name}/week-{weeks}" for weeks in (25, 29)]
        return [Case(Path(f"{stem}.nii.gz"), Path(f"{stem}-labels.nii.gz")) for stem in stems]
    images = sorted((data / name / "images").iterdir(), key=lambda own: (len(own.name), own.name))
    return [Case(image, data / name / "labels" / image.name) for image in images]


def pairs(own: list[Case], ahead: int = 1) -> list[tuple[Case, Case]]:
    return list(zip(own, own[ahead:] + own[:ahead], strict=True))


def ours(folder: Path, **files: Any) -> Cost:
    settings = [f"--set={name}={file}" for name, file in files.items()]
    cost = launch(
        [VOXBAKE, "run", "deformable", "--no-cache", "-q", "--out", "deformed", *settings], folder
    )
    require(measured(folder, "folded") == 0, "nothing folds")
    return cost


def measured(folder: Path, name: str) -> float:
    with (folder / "deformed/jacobian.csv").open() as table:
        return float({own["name"]: own["value"] for own in csv.DictReader(table)}[name])


def labelled(folder: Path, tool: str, fixed: Case, moving: Case) -> tuple[Cost, float]:
    """What it costs to carry the moving labels over, and their mean Dice."""
    if tool == "voxbake":
        cost = ours(folder, fixed=fixed.image, moving=moving.image, labels=moving.labels)
        return cost, mean_dice(folder / "deformed/labels.nii.gz", fixed.labels)
    script = Path(__file__).with_name("deformable_peer.py")
    cost = launch([PYTHONS[tool], script, tool, fixed.image, *moving], folder)
    seconds = float(cost.printed.split()[-1])
    return Cost(seconds, cost.megabytes), mean_dice(folder / "theirs.nii", fixed.labels)


def mean_dice(*files: Path) -> float:
    a, b = (sitk.GetArrayFromImage(sitk.ReadImage(file)) for file in files)
    each = [(a == label, b == label) for label in np.unique(b)[1:]]
    return float(np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in each]))


def run(folder: Path, _rounds: int) -> None:
    from methods import public

    if datasets.DATA is None or (chest := public(folder, "chest")) is None:
        return
    heading("Deformable registration", "job", "time", "peak MB", "result")
    for name, count in COMPARED.items():
        for tool in "voxbake", *PYTHONS:
            chosen = pairs(cases(datasets.DATA, name))[:count]
            costs, dice = zip(*(labelled(folder, tool, *pair) for pair in chosen), strict=True)
            row(
                f"{tool}, {count} pairs of {name}",
                f"{np.median([cost.seconds for cost in costs]):.2f} s",
                f"{max(cost.megabytes for cost in costs):.0f}",
                f"Dice {np.mean(dice):.3f}, at least {min(dice):.3f}",
            )
    known(chest)


def confidence(folder: Path, _rounds: int) -> None:
    if datasets.DATA is None:
        return
    heading("Confidence", "pairs", "mean Dice", "least", "failures that warn", "good ones that do")
    heads, crops = (cases(datasets.DATA, name) for name in GRADES)
    sets = [
        ("head-neck", pairs(heads)),
        ("head-neck", list(itertools.permutations(heads, 2))),
        ("hippocampus", pairs(crops)),
        ("hippocampus", [pair for ahead in (2, 5, 11, 17, 28) for pair in pairs(crops, ahead)]),
    ]
    for name, chosen in sets:
        results = [
            (labelled(folder, "voxbake", *pair)[1], measured(folder, "confidence") < 0.5)
            for pair in chosen
        ]
        (dice, warns), (failed, good) = map(np.array, zip(*results, strict=True)), GRADES[name]
        shares = [f"{warns[own].sum()} of {own.sum()}" for own in (dice < failed, dice >= good)]
        row(f"{len(chosen)} of {name}", f"{dice.mean():.3f}", f"{dice.min():.3f}", *shares)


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
