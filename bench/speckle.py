"""Simulated speckle beside that of real frames of a leg."""

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage, stats

import datasets
from methods import Step, recipe
from timing import heading, row

PIXEL = 0.16
# Rows and columns of soft tissue, beside the bone in the real frames.
PATCH = np.s_[:, 80:150, 215:285]


def half_width(values: Any, axis: int) -> float:
    """The full width at half height of the autocorrelation, in mm."""
    lags = np.arange(15)
    likeness = (
        np.array([(values * np.roll(values, lag, axis)).mean() for lag in lags]) / values.var()
    )
    falling = slice(int(np.argmax(likeness < 0.5)), None, -1)
    return float(2 * PIXEL * np.interp(0.5, likeness[falling], lags[falling]))


def describe(name: str, frames: Any) -> None:
    greys = frames[PATCH].astype("f8")
    fine = greys - ndimage.gaussian_filter(greys, (0, 4, 4))
    quantiles = ", ".join(f"{grey:.0f}" for grey in np.percentile(greys, [5, 25, 50, 75, 95]))
    widths = [f"{half_width(fine, axis):.2f} mm" for axis in (1, 2)]
    row(name, *widths, quantiles, f"{fine.std():.1f}", f"{stats.skew(fine, None):.2f}")


def run(folder: Path, _rounds: int) -> None:
    if datasets.DATA is None:
        return
    heading(
        "Speckle 13 to 24 mm deep",
        "frames",
        "along",
        "across",
        "centiles 5 to 95",
        "deviation",
        "skew",
    )
    real = sitk.GetArrayFromImage(sitk.ReadImage(datasets.DATA / "fibula/pass-1.igs.mha"))
    describe("The fibula's", real[::5])
    sitk.WriteImage(sitk.GetImageFromArray(np.ones((60, 60, 60), "u1")), folder / "block.nii")
    (folder / "muscle.csv").write_text("label,name\n1,muscle\n")
    inputs: dict[str, Step] = {
        "body": {"type": "volume", "file": "block.nii", "kind": "labels"},
        "tissues": {"type": "table", "file": "muscle.csv"},
    }
    for name, filters in [("raw", 0), ("compounded and smoothed", 1)]:
        probe: Step = {"node": "probe", "volume": "body", "tissues": "tissues", "mode": "bmode"}
        probe |= {"position": [30, 0, 30], "width": 316 * PIXEL, "depth": 270 * PIXEL, "size": 316}
        probe |= {"frequency": 8, "compounding": filters, "smoothing": filters}
        probe |= {"frames": 10, "travel": [0, 0, 40]}
        recipe(folder, inputs, {"a": probe}, {"a.igs.mha": "a.sweep"})
        simulated = sitk.GetArrayFromImage(sitk.ReadImage(folder / "made/a.igs.mha"))
        describe(f"Muscle at 8 MHz, {name}", simulated)
