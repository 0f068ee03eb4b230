"""How far the ribs' centerlines lie from the middle of the bone, in the public chests."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from skimage.morphology import convex_hull_image

import datasets
from timing import VOXBAKE, heading, launch, row

ACROSS, UP = np.meshgrid(*[np.arange(-14, 14.1, 0.5)] * 2)
BONE_HU, FAR_MM = 130, 1.5


def sections(scan: Any, traced: Path) -> Iterator[Any]:
    """Every 3 mm or so, along the middle half of ribs 3 to 10."""
    values, origin = sitk.GetArrayFromImage(scan).astype("f4"), np.array(scan.GetOrigin())
    to_index = np.linalg.inv(np.reshape(scan.GetDirection(), (3, 3)) * scan.GetSpacing())
    for curve in json.loads(traced.read_text())["markups"]:
        line = np.array([point["position"] for point in curve["controlPoints"]])
        if (
            curve["name"] == "spine"
            or not 3 <= int(curve["name"].split("_")[2]) <= 10
            or len(line) < 100
        ):
            continue
        for at in range(len(line) // 4, 3 * len(line) // 4, 6):
            along = line[at + 6] - line[at - 6]
            across = np.cross(along, [0, 0, 1])
            up = np.cross(along, across)
            points = (
                line[at]
                + ACROSS[..., None] * across / np.linalg.norm(across)
                + UP[..., None] * up / np.linalg.norm(up)
            )
            indices = np.moveaxis(((points - origin) @ to_index.T)[..., ::-1], -1, 0)
            yield ndimage.map_coordinates(values, indices, order=1, cval=-1000)


def is_off_centre(section: Any) -> bool:
    """A bone that touches the rib counts as a part of it, so some sections are judged wrongly."""
    bone = section > BONE_HU
    pieces, _ = ndimage.label(ndimage.binary_dilation(bone, iterations=2))
    own = np.isin(pieces, pieces[(np.hypot(ACROSS, UP) < 4) & bone]) & bone
    if not own.any():
        return True
    outline = convex_hull_image(own)  # type: ignore[no-untyped-call]
    return bool(np.hypot(ACROSS[outline].mean(), UP[outline].mean()) > FAR_MM)


def run(folder: Path, _rounds: int) -> None:
    if datasets.DATA is None:
        return
    heading("Sections over 1.5 mm off centre", "scan", "slices", "density", "outline")
    for file in sorted((datasets.DATA / "ct-ribs").glob("*.nii.gz")):
        whole = sitk.ReadImage(file)
        merged = round(np.ceil(5 / whole.GetSpacing()[2] - 0.01))
        for scan in [whole, sitk.BinShrink(whole, [1, 1, merged])]:
            sitk.WriteImage(scan, folder / "chest.nii")
            shares = []
            for middle in ["density", "outline"]:
                settings = ["--set=ct=chest.nii", f"--set=trace.middle={middle}", "--target=trace"]
                launch(
                    [VOXBAKE, "run", "unwind", "-q", "--no-cache", "--out=ribs", *settings], folder
                )
                found = sections(scan, folder / "ribs/centerlines.mrk.json")
                shares.append(f"{np.mean([is_off_centre(section) for section in found]):.1%}")
            row(file.name.split(".")[0], f"{scan.GetSpacing()[2]:g} mm", *shares)
