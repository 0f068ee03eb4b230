"""The public chests: how well ribs are centred and numbered, and planted lesions are marked."""

import csv
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from skimage.morphology import convex_hull_image

import datasets
import odd_cages
import planting
from timing import VOXBAKE, heading, launch, row

ACROSS, UP = np.meshgrid(*[np.arange(-14, 14.1, 0.5)] * 2)
BONE_HU, FAR_MM = 130, 1.5
# The method was tuned on the seeds 1 and 2.
SEEDS, PLANTED, MARKED_WITHIN_MM = range(101, 104), 15, 10

Lines = dict[str, Any]


def chests() -> Iterator[tuple[str, Any]]:
    for file in sorted((datasets.DATA / "ct-ribs").glob("*.nii.gz")) if datasets.DATA else []:
        yield file.name.split(".")[0], sitk.ReadImage(file)


def unwind(scan: Any, folder: Path, *flags: str) -> Lines:
    """The ribs' centerlines by name."""
    sitk.WriteImage(scan, folder / "chest.nii")
    command = [VOXBAKE, "run", "unwind", "-q", "--no-cache", "--out=ribs", "--set=ct=chest.nii"]
    launch([*command, "--target=trace", *flags], folder)
    curves = json.loads((folder / "ribs/centerlines.mrk.json").read_text())["markups"]
    lines = {own["name"]: [point["position"] for point in own["controlPoints"]] for own in curves}
    return {name: np.array(line) for name, line in lines.items() if name != "spine" and line}


def rows_of(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines()))


def shafts(lines: Lines, first: int, last: int, points: int) -> list[Any]:
    return [
        line
        for name, line in lines.items()
        if first <= int(name.split("_")[2]) <= last and len(line) > points
    ]


def direction(line: Any, at: int) -> Any:
    along = line[at + 6] - line[at - 6]
    return along / np.linalg.norm(along)


def outlines(scan: Any, line: Any) -> Iterator[tuple[float, int]]:
    """Every 3 mm or so along the middle half: the mm to the convex outline's middle, and its size."""
    values, origin = sitk.GetArrayViewFromImage(scan), np.array(scan.GetOrigin())
    to_index = np.linalg.inv(np.reshape(scan.GetDirection(), (3, 3)) * scan.GetSpacing())
    for at in range(len(line) // 4, 3 * len(line) // 4, 6):
        across = np.cross(direction(line, at), [0, 0, 1])
        across /= np.linalg.norm(across)
        up = np.cross(direction(line, at), across)
        points = line[at] + ACROSS[..., None] * across + UP[..., None] * up
        indices = np.moveaxis(((points - origin) @ to_index.T)[..., ::-1], -1, 0)
        bone = ndimage.map_coordinates(values, indices, "f4", order=1, cval=-1000) > BONE_HU
        pieces, _ = ndimage.label(ndimage.binary_dilation(bone, iterations=2))
        own = np.isin(pieces, pieces[(np.hypot(ACROSS, UP) < 4) & bone]) & bone
        if not own.any():
            yield np.inf, 0
            continue
        outline = convex_hull_image(own)  # type: ignore[no-untyped-call]
        yield np.hypot(ACROSS[outline].mean(), UP[outline].mean()), outline.sum()


def off_centre(scan: Any, lines: Lines) -> str:
    """Of all sections, and of those whose outline has not lost a wall or gained a shoulder blade."""
    every, sound = [], []
    for line in shafts(lines, 3, 10, 100):
        away, sizes = np.array(list(outlines(scan, line))).T
        every += list(away > FAR_MM)
        sound += list(away[np.abs(sizes / np.median(sizes) - 1) < 0.5] > FAR_MM)
    return f"{np.mean(every):.1%}, {np.mean(sound):.1%}"


def centering(folder: Path, _rounds: int) -> None:
    """A line from thick slices is judged in the scan that they were made from."""
    heading("Sections over 1.5 mm off centre", "scan", "density", "outline", "in thick slices")
    for name, scan in chests():
        thick = sitk.BinShrink(scan, [1, 1, round(np.ceil(5 / scan.GetSpacing()[2] - 0.01))])
        before = unwind(scan, folder, "--set=trace.middle=density")
        traces = [before, unwind(scan, folder), unwind(thick, folder)]
        row(name, *[off_centre(scan, lines) for lines in traces])


def findings(folder: Path, _rounds: int) -> None:
    heading("Planted and marked", "scan", *planting.KINDS, "all", "other marks", "unplanted")
    for number, (name, scan) in enumerate(chests()):
        ribs = shafts(unwind(scan, folder, "--target=found"), 2, 11, 280)
        unplanted, others = len(rows_of(folder / "ribs/findings.csv")), []
        marked: Counter[str] = Counter()
        for seed in SEEDS:
            random, places = np.random.default_rng([seed, number]), []
            for count, rib in enumerate(random.permutation(len(ribs))[:PLANTED]):
                at = int(len(ribs[rib]) * random.uniform(0.25, 0.85))
                places.append((ribs[rib][at], direction(ribs[rib], at), planting.KINDS[count % 5]))
            unwind(planting.plant(scan, places, random), folder, "--target=found")
            rows = rows_of(folder / "ribs/findings.csv")
            marks = np.array([[float(own[axis]) for axis in "xyz"] for own in rows]).reshape(-1, 3)
            near = [np.linalg.norm(marks - own[0], axis=1) < MARKED_WITHIN_MM for own in places]
            marked.update(own[2] for own, hits in zip(places, near, strict=True) if hits.any())
            others.append(str((~np.any(near, axis=0)).sum()))
        total = PLANTED * len(SEEDS)
        kinds = [f"{marked[kind]}/{total // 5}" for kind in planting.KINDS]
        row(name, *kinds, f"{marked.total()}/{total}", ", ".join(others), str(unplanted))


def numbering(folder: Path, _rounds: int) -> None:
    heading("Ribs right, doubted, and wrong but trusted", "scan", *odd_cages.EDITS)
    for name, scan in chests():
        lines, cells = unwind(scan, folder), []
        for edit in odd_cages.EDITS.values():
            edited, truth = edit(scan, lines)
            found = unwind(edited, folder, "--target=unwind")
            statuses = {own["name"]: own["status"] for own in rows_of(folder / "ribs/bones.csv")}
            counts = [0, 0, 0]
            for rib, line in found.items():
                away = np.linalg.norm(truth.get(rib, np.full((1, 3), 1e9)) - line[:, None], axis=2)
                is_right = np.median(away.min(axis=1)) < 5
                counts[1 if "doubtful" in statuses[rib] else 0 if is_right else 2] += 1
            cells.append(", ".join(map(str, counts)))
        row(name, *cells)
