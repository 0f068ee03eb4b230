"""Scoring a segmentation of the chest CT's size, against surface-distance and MONAI."""

import csv
import json
import os
import sys
from functools import partial
from pathlib import Path

import SimpleITK as sitk

import datasets
from pipeline import cold
from timing import Cost, heading, in_turns, launch, require, row

# Each peer times itself, less its imports.
READ = """
import json, time, nibabel, numpy
began = time.perf_counter()
images = [nibabel.load(f"{name}/chest.nii.gz") for name in ("found", "truth")]
found, truth = (numpy.asanyarray(image.dataobj).T > 0 for image in images)
spacing = [float(step) for step in images[0].header.get_zooms()[::-1]]
"""
WITH_SURFACE_DISTANCE = f"""
import surface_distance as peer
{READ}
apart = peer.compute_surface_distances(truth, found, spacing)
scores = {{"dice": peer.compute_dice_coefficient(truth, found)}}
peer.compute_robust_hausdorff(apart, 95)
scores["surface_dice"] = peer.compute_surface_dice_at_tolerance(apart, 1)
print(json.dumps([time.perf_counter() - began, scores]))
"""
WITH_MONAI = f"""
import torch
from monai import metrics as peer
{READ}
pair = [torch.from_numpy(mask)[None, None] for mask in (found, truth)]
scores = {{
    "dice": peer.compute_dice(*pair).item(),
    "hausdorff95": peer.compute_hausdorff_distance(*pair, True, percentile=95, spacing=spacing).item(),
    "surface_dice": peer.compute_surface_dice(*pair, [1], True, spacing=spacing, use_subvoxels=True).item(),
}}
print(json.dumps([time.perf_counter() - began, scores]))
"""


def run(folder: Path, rounds: int) -> None:
    if datasets.DATA is None:
        print("\nScoring needs VOXBAKE_DATA.")
        return
    chest = datasets.chest_folder(folder, datasets.DATA)
    scan = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(chest)))
    smooth = sitk.SmoothingRecursiveGaussian(scan, 1.5)
    for name, mask in [("truth", scan >= 200), ("found", smooth >= 170)]:
        (folder / name).mkdir(exist_ok=True)
        sitk.WriteImage(mask, folder / name / "chest.nii.gz")

    def theirs(python: str, script: str) -> Cost:
        cost = launch([python, "-c", script], folder)
        seconds, scores = json.loads(cost.printed)
        return Cost(seconds, cost.megabytes, json.dumps(scores))

    arguments = ["evaluate", "--set", "truth=truth", "--set", "predictions=found"]
    rivals = {
        "voxbake": partial(cold, arguments, folder),
        "surface-distance": partial(theirs, sys.executable, WITH_SURFACE_DISTANCE),
    }
    if python := os.environ.get("MONAI_PYTHON"):
        rivals["MONAI"] = partial(theirs, python, WITH_MONAI)
    costs = in_turns(rivals, rounds)
    with (folder / "out/evaluate/scores.csv").open() as file:
        own = next(csv.DictReader(file))
    heading(
        "Dice, HD95 and surface Dice of the chest's bones", "", "time", "of voxbake's", "peak MB"
    )
    for name, cost in costs.items():
        for metric, value in json.loads("{}" if name == "voxbake" else cost.printed).items():
            require(
                abs(float(own[f"score.{metric}"]) / value - 1) < 1e-3,
                f"{metric} is {name}'s, {value}",
            )
        row(
            name,
            f"{cost.seconds:.2f} s",
            f"{cost.seconds / costs['voxbake'].seconds:.1f}×",
            f"{cost.megabytes:.0f}",
        )
