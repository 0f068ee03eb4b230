"""Whether `find_joints` doubts the joints that it gets wrong, and only those."""

import csv
import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

import datasets
from capsule_bodies import ADULT, FETUS, Build, Joints, adult_pose, body
from timing import THREADS, VOXBAKE, heading, row

RECIPE = """voxbake: 2
inputs: {scan: volume}
steps: {found: {node: find_joints, volume: scan}}
outputs: {joints.csv: found.points}
"""
# The method was tuned on the seed 1.
SEED, DOUBTFUL = int(os.environ.get("SEED", "101")), 0.6

Body = tuple[Any, Joints, Build, float]


def read(file: Path) -> dict[str, Any]:
    rows = csv.reader(file.read_text().splitlines()[1:])
    return {name: np.array(numbers, float) for name, *numbers in rows}


def groups(data: Path) -> Iterator[tuple[str, list[Body]]]:
    files, random = sorted(data.glob("fetal-poses/*.csv")), np.random.default_rng(SEED)
    scans = [sitk.ReadImage(file.with_suffix(".nii.gz")) for file in files]
    poses = [read(file) for file in files]
    yield "The four public bodies", [(*own, FETUS, 1) for own in zip(scans, poses, strict=True)]
    for name, plump in [("Plump", 1.0), ("Lean", 0.75), ("Pressed together", 1.15)]:
        yield name, [(*body(pose, FETUS, plump, random), FETUS, plump) for pose in poses * 3]
    yield "Adult", [(*body(adult_pose(random), ADULT, 1, random), ADULT, 1) for _ in range(6)]


def judged(own: Body, folder: Path) -> tuple[list[tuple[bool, bool]], str]:
    """For each joint, whether it is off by over the limb's radius and is doubted. Then the warnings."""
    scan, truth, build, plump = own
    folder.mkdir(exist_ok=True)
    sitk.WriteImage(scan, folder / "body.nii.gz")
    (folder / "joints.yaml").write_text(RECIPE)
    command = [VOXBAKE, "run", "joints.yaml", "-q", "--no-cache", "--set=scan=body.nii.gz"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return [], done.stderr
    found, verdicts = read(folder / "out/joints/joints.csv"), []
    for name, place in truth.items():
        is_off = np.linalg.norm(found[name][:3] - place) > build.radii[name.split("_")[1]] * plump
        verdicts.append((bool(is_off), bool(found[name][3] < DOUBTFUL)))
    return verdicts, done.stderr


def run(folder: Path, _rounds: int) -> None:
    if datasets.DATA is None:
        return
    columns = ["bodies", "refused", "wrong joints doubted", "right ones doubted", "swaps warned of"]
    heading("Limb joints of capsule bodies", *columns)
    for name, bodies in groups(datasets.DATA):
        with ThreadPoolExecutor(THREADS) as pool:
            places = [folder / f"{name}-{n}" for n in range(len(bodies))]
            results = list(pool.map(judged, bodies, places))
        is_off, is_doubted = np.array([own for result in results for own in result[0]]).T
        shares = [f"{is_doubted[kind].sum()}/{kind.sum()}" for kind in (is_off, ~is_off)]
        refused = sum(not result[0] for result in results)
        swaps = sum("swapped" in result[1] for result in results)
        row(name, f"{refused}/{len(bodies)}", *shares, str(swaps))
