"""Untracked sweeps through simulated speckle, with a tilt that is known."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from timing import VOXBAKE, heading, launch, row

PIXEL, SIDE, FRAMES = 0.15, 224, 90
TURNS = {
    "None": lambda t: np.outer(t, [0, 0, 0]),
    "A steady fan of 20°": lambda t: np.outer(t - 0.5, [20, 0, 0]),
    "A steady turn of 15°": lambda t: np.outer(t - 0.5, [0, 15, 0]),
    "Rocking by 4°": lambda t: np.c_[2 * np.sin(6 * t), 2 * np.cos(5 * t), 0 * t],
}


def sweep(turn: Any, file: Path) -> None:
    """Random waves under a Gaussian point spread, cut by each frame."""
    random, t = np.random.default_rng(7), np.linspace(0, 1, FRAMES)
    waves = random.standard_normal((2, 300, 300, 130), "f4")
    waves = ndimage.gaussian_filter(waves, (0, 1.6, 1.0, 1.5))
    steps = 0.25 * (1 + 0.4 * np.sin(9 * t))
    depths = np.cumsum(steps) - steps.sum() / 2
    pixels = np.moveaxis(np.mgrid[:SIDE, :SIDE, :1][[1, 0, 2], ..., 0], 0, -1)
    frames, fields = [], ""
    for n, (depth, angles) in enumerate(zip(depths, turn(t), strict=True)):
        linear = Rotation.from_rotvec(angles, degrees=True).as_matrix() * PIXEL
        offset = [0, 0, depth] - linear @ [SIDE / 2, SIDE / 2, 0]
        places = np.moveaxis(
            (pixels @ linear.T + offset) / [0.15, 0.15, 0.3] + [150, 150, 65], -1, 0
        )
        power = np.sum(
            [ndimage.map_coordinates(part, places, order=1) ** 2 for part in waves], axis=0
        )
        frames.append(np.clip(150 + 20 * np.log(power / power.mean()), 0, 255).astype("u1"))
        matrix = " ".join(map(str, np.r_[np.c_[linear, offset].ravel(), 0, 0, 0, 1]))
        fields += f"Seq_Frame{n:04}_ImageToReferenceTransform = {matrix}\n"
        fields += f"Seq_Frame{n:04}_Timestamp = {n}\n"
    sitk.WriteImage(sitk.GetImageFromArray(np.array(frames)), file)
    file.write_bytes(file.read_bytes().replace(b"ElementType", f"{fields}ElementType".encode(), 1))


def run(folder: Path, _rounds: int) -> None:
    heading("Errors in mm and degrees", "motion", "stacked", "parallel frames", "default")
    for name, turn in TURNS.items():
        sweep(turn, folder / "speckle.igs.mha")
        cells = []
        for setting in ["placed.align=false", "placed.tilt=false", "placed.tilt=true"]:
            flags = ["--set=sweep=speckle.igs.mha", f"--set={setting}", "--variant=default"]
            launch([VOXBAKE, "run", "single-sweep-study", "-q", "--out=tilts", *flags], folder)
            rows = csv.DictReader((folder / "tilts/results.csv").read_text().splitlines())
            errors = {own["metric"]: float(own["value"]) for own in rows}
            cells.append(f"{errors['score.position_error']:.2f}, {errors['score.tilt_error']:.1f}")
        row(name, *cells)
