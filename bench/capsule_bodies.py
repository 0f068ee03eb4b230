"""Bodies of capsules, on a real fetus's poses and on an adult's. They share no code with voxbake."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

Joints = dict[str, Any]
Capsule = tuple[Any, Any, float, float]
SIDES = ["left", "right"]
LIMBS = [["shoulder", "elbow", "wrist", "fingertip"], ["hip", "knee", "ankle", "toe"]]


@dataclass
class Build:
    """In mm."""

    radii: dict[str, float]
    trunk: float
    head: float
    neck: float
    tips: tuple[float, float]
    voxel: float


def radii(*sizes: float) -> dict[str, float]:
    return dict(zip(LIMBS[0] + LIMBS[1], sizes, strict=True))


FETUS = Build(radii(19, 15, 12, 10, 27, 20, 13, 11), 41, 47, 60, (36, 44), 2.5)
ADULT = Build(radii(52, 40, 27, 24, 88, 56, 36, 30), 120, 98, 200, (140, 170), 8)


def unit(vector: Any) -> Any:
    return vector / np.linalg.norm(vector)


def jolted(vector: Any, degrees: float, random: np.random.Generator) -> Any:
    return Rotation.from_rotvec(random.normal(0, degrees, 3), degrees=True).apply(vector)


def adult_pose(random: np.random.Generator) -> Joints:
    """Standing, sitting or between, facing -y."""
    joints: Joints = {}
    for side, x in zip(SIDES, [1, -1], strict=True):
        sits, lifts, bends = np.radians(random.uniform([0, 15, 0], [80, 80, 80]))
        shoulder, hip = np.array([180.0 * x, 0, 500]), np.array([90.0 * x, 0, 0])
        arm = np.array([x * np.sin(lifts), 0, -np.cos(lifts)])
        elbow = shoulder + 300 * arm
        wrist = elbow + 260 * (arm * np.cos(bends) - np.array([0, np.sin(bends), 0]))
        knee = hip + 430 * unit(np.array([0.15 * x, -np.sin(sits), -np.cos(sits)]))
        places = [shoulder, elbow, wrist, hip, knee, knee + np.array([20 * x, 30, -410])]
        joints |= {
            f"{side}_{n}": p for n, p in zip(LIMBS[0][:3] + LIMBS[1][:3], places, strict=True)
        }
    return joints


def capsules(pose: Joints, build: Build, plump: float, random: Any) -> tuple[Joints, list[Capsule]]:
    """The pose with its limbs turned a little, and its flesh: trunk and head, and then the limbs."""
    hips, shoulders = ((pose[f"left_{n}"] + pose[f"right_{n}"]) / 2 for n in ("hip", "shoulder"))
    up, left = unit(shoulders - hips), unit(pose["left_hip"] - pose["right_hip"])
    head = shoulders + build.neck * jolted(unit(up + 0.25 * np.cross(left, up)), 8, random)
    trunk = build.trunk * plump
    joints: Joints = {}
    chest = shoulders - up * 0.6 * trunk
    flesh = [(hips + up * 0.3 * trunk, chest, trunk, trunk), (head, head, build.head, build.head)]
    flesh.append((chest, head, 0.45 * trunk, 0.45 * trunk))
    for side in SIDES:
        for names, tip, base in zip(LIMBS, build.tips, [chest, hips], strict=True):
            chain = [pose[f"{side}_{name}"] for name in names[:3]]
            first, second = (
                jolted(bone, 22 if plump > 1 else 9, random) for bone in np.diff(chain, axis=0)
            )
            ahead = unit(np.cross(second, left)) + 0.3 * unit(second)
            last = jolted(unit(ahead if names[0] == "hip" else second) * tip, 14, random)
            chain = list(np.cumsum([chain[0], first, second, last], axis=0))
            sizes = [build.radii[name] * plump for name in names]
            joints |= {f"{side}_{name}": place for name, place in zip(names, chain, strict=True)}
            flesh.append((base, chain[0], sizes[0], sizes[0]))
            flesh += zip(chain[:-1], chain[1:], sizes[:-1], sizes[1:], strict=True)
    return joints, flesh


def depth_in(capsule: Capsule, points: Any) -> Any:
    start, end, first, last = capsule
    along = np.clip((points - start) @ (end - start) / (np.sum((end - start) ** 2) + 1e-9), 0, 1)
    nearest = start + along[..., None] * (end - start)
    return first + along * (last - first) - np.linalg.norm(points - nearest, axis=-1)


def is_possible(joints: Joints, flesh: list[Capsule], sunk: float) -> bool:
    """No joint lies deeper than `sunk` mm within the head, the trunk or another limb."""
    for number, place in enumerate(joints.values()):
        own = range(3 + number // 4 * 4, 7 + number // 4 * 4)
        others = [capsule for n, capsule in enumerate(flesh) if n not in own]
        if number % 4 and max(depth_in(capsule, place) for capsule in others) > sunk:
            return False
    return True


def body(pose: Joints, build: Build, plump: float, random: Any) -> tuple[Any, Joints]:
    """Over a `plump` of 1 the limbs are turned further, and may sink deep into each other."""
    for _ in range(300):
        joints, flesh = capsules(pose, build, plump, random)
        if is_possible(joints, flesh, 6 if plump > 1 else -2):
            break
    ends = np.array([capsule[n] for capsule in flesh for n in (0, 1)])
    low, high = ends.min(axis=0) - 1.5 * build.trunk, ends.max(axis=0) + 1.5 * build.trunk
    inside = np.zeros(((high - low) / build.voxel).astype(int), "u1")
    for capsule in flesh:
        reach = max(capsule[2:]) + build.voxel
        corners = np.minimum(*capsule[:2]) - reach, np.maximum(*capsule[:2]) + reach
        first, last = (((corner - low) / build.voxel).astype(int) for corner in corners)
        box = tuple(map(slice, first, last))
        inside[box] |= depth_in(capsule, np.moveaxis(np.mgrid[box], 0, -1) * build.voxel + low) > 0
    image = sitk.GetImageFromArray(inside.T * 150)
    image.SetSpacing([build.voxel] * 3)
    image.SetOrigin(low)
    return image, joints
