"""Plants fractures and lesions in a real CT. It shares no code with voxbake."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

KINDS = ["gap", "step", "buckle", "lytic", "blastic"]
SOFT_HU, BONE_HU, BLASTIC_HU = 40, 130, 850
# In mm: how far round a place the scan is changed, and the scanner's blur.
REACH, BLUR = 36, 0.4


@dataclass
class Site:
    """The voxels round a place on a rib, with their offsets from it in mm."""

    values: Any
    offsets: Any
    to_index: Any
    along: Any
    through: Any

    def share(self, inside: Any) -> Any:
        """How much of each voxel lies where `inside` holds, as the scanner would blur it."""
        steps = np.stack(np.meshgrid(*[[-1 / 3, 0, 1 / 3]] * 3), -1).reshape(-1, 3)
        shifts = steps @ np.linalg.inv(self.to_index).T
        share = np.mean([inside(self.offsets + shift) for shift in shifts], axis=0)
        return ndimage.gaussian_filter(share, BLUR * np.linalg.norm(self.to_index, axis=1)[::-1])

    def near_axis(self, full: float, none: float) -> Any:
        away = np.linalg.norm(np.cross(self.offsets, self.along), axis=-1)
        return np.clip((none - away) / (none - full), 0, 1)

    def moved(self, by: Any) -> Any:
        """With each voxel's content moved by so many mm through the rib."""
        shift = (self.to_index @ self.through)[::-1, None, None, None] * by
        places = np.indices(self.values.shape) - shift
        return ndimage.map_coordinates(self.values, places, order=3, mode="nearest")

    def ball(self, random: np.random.Generator) -> Any:
        radius, middle = random.uniform(2.5, 5), random.uniform(-1, 1, 3)
        return self.share(lambda points: np.linalg.norm(points - middle, axis=-1) < radius)


def changed(site: Site, kind: str, random: np.random.Generator) -> Any:
    values, along = site.values, site.offsets @ site.along
    if kind == "gap":
        normal, half = site.along + random.uniform(-0.25, 0.25, 3), random.uniform(0.5, 1)
        normal /= np.linalg.norm(normal)
        share = site.share(lambda points: np.abs(points @ normal) < half) * site.near_axis(10, 12)
        return values + share * np.minimum(SOFT_HU - values, 0)
    if kind == "step":
        beyond = site.share(lambda points: points @ site.along > 0)
        fading = np.cos(np.clip(along / 30, 0, 1) * np.pi / 2) ** 2 * site.near_axis(10, 16)
        return values + beyond * (site.moved(random.uniform(1.5, 3) * fading) - values)
    if kind == "buckle":
        dent = random.uniform(1.5, 2.5) * np.exp(-((along / random.uniform(1.5, 2.5)) ** 2) / 2)
        one_wall = np.clip(0.5 - site.offsets @ site.through / 3, 0, 1)
        return site.moved(dent * one_wall * site.near_axis(10, 14))
    if kind == "lytic":
        return values + site.ball(random) * np.minimum(SOFT_HU - values, 0)
    bone = ndimage.binary_closing(values > BONE_HU, np.ones((3, 5, 5)))
    return values + site.ball(random) * bone * np.maximum(BLASTIC_HU - values, 0)


def plant(scan: Any, places: list[tuple[Any, Any, str]], random: np.random.Generator) -> Any:
    """Each place is a point in a rib, the rib's direction there, and one of `KINDS`."""
    values, origin = sitk.GetArrayFromImage(scan).astype("f4"), np.array(scan.GetOrigin())
    to_world = np.reshape(scan.GetDirection(), (3, 3)) * scan.GetSpacing()
    to_index = np.linalg.inv(to_world)
    for point, along, kind in places:
        middle, half = to_index @ (point - origin), REACH / np.array(scan.GetSpacing())
        ends = zip(middle - half, middle + half, scan.GetSize(), strict=True)
        box = tuple(slice(max(int(low), 0), min(int(high), side)) for low, high, side in ends)[::-1]
        offsets = np.moveaxis(np.mgrid[box][::-1], 0, -1) @ to_world.T + origin - point
        through = np.cross(along, [0, 0, 1]) * random.choice([-1, 1])
        site = Site(values[box], offsets, to_index, along, through / np.linalg.norm(through))
        values[box] = changed(site, kind, random)
    planted = sitk.GetImageFromArray(np.round(values).astype("i2"))
    planted.CopyInformation(scan)
    return planted
