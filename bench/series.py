"""The recipe `motion-correct` beside ANTsPy, and the memory of a long series and of a tiled network."""

import csv
import sys
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

import datasets
from deformable import PYTHONS
from timing import VOXBAKE, heading, launch, row

ANTS = """
import time, ants
series = ants.image_read("short.nii")
began = time.perf_counter()
ants.motion_correction(series, ants.slice_image(series, 3, 0), outprefix="ants-")
print(f"\\n{time.perf_counter() - began}")
"""
TILED = """
voxbake: 2
inputs: {scan: {type: volume, file: empty.nii.gz}}
steps:
  organs:
    node: python
    function: classes.py:classes
    python: PYTHON
    inputs: {scan: scan}
    outputs: {organs: labels}
    tile: {size: 96, overlap: 0.5}
outputs: {organs.nii.gz: organs}
"""
CLASSES = """
import numpy as np

def classes(scan):
    return np.arange(100, dtype="f4")[:, None, None, None] + scan.array
"""


def moved_brain(data: Path, count: int) -> tuple[list[Any], Any]:
    """Frames of 96×96×60 voxels with noise, and each one's shifts in mm and turns in degrees."""
    brain = sitk.ReadImage(data / "meshnet/t1.nii.gz", sitk.sitkFloat32)
    brain, random = sitk.SmoothingRecursiveGaussian(brain, 1) * 10, np.random.default_rng(5)
    center = np.array(brain.TransformContinuousIndexToPhysicalPoint([127.5] * 3))
    grid, spacing = sitk.Image([96, 96, 60], sitk.sitkInt16), np.array([2.2, 2.2, 2.6])
    grid.SetSpacing(spacing.tolist())
    grid.SetOrigin((center - spacing * (np.array(grid.GetSize()) - 1) / 2).tolist())
    known = np.vstack([np.zeros(6), random.uniform(-3, 3, (count - 1, 6))])
    frames: list[Any] = []
    for motion in known:
        moved = sitk.Euler3DTransform(center.tolist(), *np.radians(motion[3:]), motion[:3].tolist())
        moved.SetComputeZYX(True)
        frame = sitk.Resample(brain, grid, moved.GetInverse())
        frames.append(
            sitk.Cast(sitk.AdditiveGaussianNoise(frame, 20, 0, len(frames) + 1), sitk.sitkInt16)
        )
    return frames, known


def motion(folder: Path, _rounds: int) -> None:
    if datasets.DATA is None:
        return
    frames, known = moved_brain(datasets.DATA, 20)
    sitk.WriteImage(sitk.JoinSeries(frames), folder / "short.nii")
    sitk.WriteImage(sitk.JoinSeries(frames * 15), folder / "long.nii.gz")
    run = [VOXBAKE, "run", "motion-correct", "-q", "--out=still", "--cache=motion-cache"]
    heading("Motion correction", "job", "time", "peak MB", "result")
    ours = launch([*run, "--set=series=short.nii"], folder)
    with (folder / "still/motion.csv").open() as table:
        found = np.array([float(own["value"]) for own in csv.DictReader(table)]).reshape(-1, 7)
    shifts, turns = np.split(found[:, :6] - known, 2, axis=1)
    worst = [np.linalg.norm(errors, axis=1).max() for errors in (shifts, turns)]
    result = f"at worst {worst[0]:.3f} mm and {worst[1]:.3f} degrees off"
    row("voxbake, 20 frames", f"{ours.seconds:.2f} s", f"{ours.megabytes:.0f}", result)
    theirs = launch([PYTHONS["ants"], "-c", ANTS], folder)
    seconds = float(theirs.printed.split()[-1])
    row("ANTs, 20 frames", f"{seconds:.1f} s", f"{theirs.megabytes:.0f}", "")
    ours = launch([*run, "--set=series=long.nii.gz"], folder)
    size = f"the series takes {300 * 96 * 96 * 60 * 2 / 2**20:.0f} MB"
    row("voxbake, 300 frames", f"{ours.seconds:.1f} s", f"{ours.megabytes:.0f}", size)


def tiles(folder: Path, _rounds: int) -> None:
    sitk.WriteImage(sitk.Image([512, 512, 300], sitk.sitkInt16), folder / "empty.nii.gz")
    (folder / "tiled.yaml").write_text(TILED.replace("PYTHON", sys.executable))
    (folder / "classes.py").write_text(CLASSES)
    cost = launch([VOXBAKE, "run", "tiled.yaml", "--allow-commands", "--no-cache", "-q"], folder)
    heading("100 classes on 512×512×300 voxels", "time", "peak MB of the largest process")
    row(f"{cost.seconds:.0f} s", f"{cost.megabytes:.0f}")
