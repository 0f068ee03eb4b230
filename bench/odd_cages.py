"""Unusual rib cages, made by editing a real CT. Each comes with its ribs' true lines by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage, spatial

Lines = dict[str, Any]
Cage = tuple[Any, Lines]
SIDES, SOFT_HU, RIB_RADIUS_MM = ["left", "right"], 40, 11


def round_line(scan: Any, line: Any) -> tuple[Any, Any]:
    """The voxels near a line as an index into the array, and their places."""
    to_world = np.reshape(scan.GetDirection(), (3, 3)) * scan.GetSpacing()
    indices = (line - scan.GetOrigin()) @ np.linalg.inv(to_world).T
    margin = RIB_RADIUS_MM / np.array(scan.GetSpacing()) + 1
    low = np.maximum(indices.min(axis=0) - margin, 0).astype(int)
    high = np.minimum(indices.max(axis=0) + margin, scan.GetSize()).astype(int)
    voxels = np.indices(np.maximum(high - low, 0)).reshape(3, -1).T + low
    places = voxels @ to_world.T + scan.GetOrigin()
    near = np.isfinite(spatial.KDTree(line).query(places, distance_upper_bound=RIB_RADIUS_MM)[0])
    return tuple(voxels[near].T[::-1]), places[near]


def like(scan: Any, values: Any) -> Any:
    image = sitk.GetImageFromArray(values)
    image.CopyInformation(scan)
    return image


def without(scan: Any, lines: Lines, names: list[str]) -> Cage:
    values = sitk.GetArrayFromImage(scan)
    for name in set(names) & set(lines):
        near, _ = round_line(scan, lines[name][20:])
        values[near] = np.minimum(values[near], SOFT_HU)
    return like(scan, values), lines


def with_copy(scan: Any, lines: Lines, number: int, towards: int, share: float) -> Cage:
    """A share of each rib of that number again, a level up or down. The copy has no true name."""
    values = sitk.GetArrayFromImage(scan)
    to_index = np.linalg.inv(np.reshape(scan.GetDirection(), (3, 3)) * scan.GetSpacing())
    for side in SIDES:
        own, other = (lines.get(f"rib_{side}_{n}") for n in (number, number - towards))
        if own is not None and other is not None:
            shift = own[20] - other[20]
            near, places = round_line(scan, own[: int(share * len(own))] + shift)
            sources = ((places - shift - scan.GetOrigin()) @ to_index.T).T[::-1]
            copy = ndimage.map_coordinates(sitk.GetArrayViewFromImage(scan), sources, order=1)
            values[near] = np.where(copy > 100, np.maximum(values[near], copy), values[near])
    return like(scan, values), lines


def scaled(scan: Any, lines: Lines, factor: float) -> Cage:
    small = sitk.Image(scan)
    small.SetSpacing([side * factor for side in scan.GetSpacing()])
    small.SetOrigin([place * factor for place in scan.GetOrigin()])
    return small, {name: line * factor for name, line in lines.items()}


EDITS: dict[str, Callable[[Any, Lines], Cage]] = {
    "11 pairs": lambda scan, lines: without(scan, lines, [f"rib_{side}_12" for side in SIDES]),
    "13 pairs": lambda scan, lines: with_copy(scan, lines, 12, 1, 0.8),
    "cervical ribs": lambda scan, lines: with_copy(scan, lines, 1, -1, 0.6),
    "one resected": lambda scan, lines: without(scan, lines, ["rib_left_6"]),
    "size 0.7": lambda scan, lines: scaled(scan, lines, 0.7),
    "size 0.55": lambda scan, lines: scaled(scan, lines, 0.55),
}
