"""The recipes `multi-atlas` and `template` beside ANTsPy, and what a gather of many volumes costs."""

import csv
import resource
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import datasets
from deformable import PYTHONS, Case, cases, mean_dice
from timing import VOXBAKE, Cost, heading, launch, require, row

PEER = [PYTHONS["ants"], Path(__file__).with_name("cohort_peer.py")]
GATHER = """
voxbake: 2
cases: {scan: "masks/*.nii.gz"}
inputs: {scan: {type: volume, kind: labels}}
steps:
  mean:  {node: merge, volumes: cases.scan, mode: mean}
  fused: {node: vote, volumes: cases.scan}
outputs: {mean.nii.gz: mean, fused.nii.gz: fused}
"""


def linked(folder: Path, files: Sequence[Path], names: Sequence[str] = ()) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for file, name in zip(files, names or [file.name for file in files], strict=True):
        (folder / name).symlink_to(file.resolve())
    return folder


def with_cpu_time(command: Sequence[str | Path], folder: Path) -> tuple[Cost, float]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before, cost = spent(), launch(command, folder)
    return cost, spent() - before


def atlases(folder: Path, _rounds: int) -> None:
    """Each of the last 8 hippocampi, from the other 19 of the last 20."""
    if datasets.DATA is None:
        return
    cohort = cases(datasets.DATA, "hippocampus")[-20:]
    targets = cohort[-8:]
    linked(folder / "scans", [case.image for case in cohort])
    linked(folder / "labels", [case.labels for case in cohort])
    picked = [f"--case={case.image.name.split('.')[0]}" for case in targets]
    run = [VOXBAKE, "run", "multi-atlas", "--set=scans=scans", "--set=labels=labels", *picked, "-q"]
    heading("Multi-atlas labels", "method", "Dice", "CPU time a case")
    _, seconds = with_cpu_time([*run, "--variant=joint", "--cache=atlas-cache"], folder)
    launch([*run, "--cache=atlas-cache"], folder)
    with (folder / "out/multi-atlas/summary.csv").open() as table:
        for own in (own for own in csv.DictReader(table) if own["metric"] == "score.dice"):
            time = f"{seconds / len(targets):.1f} s" if own["variant"] == "joint" else ""
            row(f"voxbake, {own['variant']}", f"{float(own['mean']):.3f}", time)
    dice, times = zip(*(fused_by_ants(folder, target, cohort) for target in targets), strict=True)
    row("ANTs, SyN and joint label fusion", f"{np.mean(dice):.3f}", f"{np.mean(times):.1f} s")


def fused_by_ants(folder: Path, target: Case, cohort: Sequence[Case]) -> tuple[float, float]:
    others = [file for case in cohort if case != target for file in case]
    printed = launch([*PEER, "fuse", target.image, *others], folder).printed
    return mean_dice(folder / "theirs.nii", target.labels), float(printed.split()[-1])


def sharpness(file: Path) -> float:
    """The mean slope per mm, in deviations of the values, leaving out a border of 4 voxels."""
    image = sitk.ReadImage(file, sitk.sitkFloat64)
    values, inner = sitk.GetArrayFromImage(image), (slice(4, -4),) * 3
    slopes = np.gradient(values, *image.GetSpacing()[::-1])
    return float(np.linalg.norm(slopes, axis=0)[inner].mean() / values[inner].std())


def template(folder: Path, _rounds: int) -> None:
    if datasets.DATA is None:
        return
    scans = [case.image for case in cases(datasets.DATA, "hippocampus")[-20:]]
    run = [VOXBAKE, "run", "template", "--set=scans=scans", "--no-cache", "-q", "--out"]
    heading("A template of 20 hippocampi", "tool", "time", "peak MB", "sharpness")
    linked(folder / "scans", scans)
    ours = launch([*run, "forwards"], folder)
    linked(folder / "scans", scans, [scan.name for scan in reversed(scans)])
    launch([*run, "backwards"], folder)
    results = [folder / name / "template.nii.gz" for name in ("forwards", "backwards")]
    require(results[0].read_bytes() == results[1].read_bytes(), "the order changes no byte")
    row("voxbake", f"{ours.seconds:.1f} s", f"{ours.megabytes:.0f}", f"{sharpness(results[0]):.3f}")
    theirs = launch([*PEER, "template", *scans], folder)
    seconds, sharp = float(theirs.printed.split()[-1]), sharpness(folder / "theirs.nii")
    row("ANTs", f"{seconds:.1f} s", f"{theirs.megabytes:.0f}", f"{sharp:.3f}")


def gather(folder: Path, _rounds: int) -> None:
    """Balls of 128³ voxels, each with its own size and place."""
    heading("A mean and a vote of masks", "cases", "time", "peak MB")
    (folder / "gather.yaml").write_text(GATHER)
    (folder / "masks").mkdir()
    random, made = np.random.default_rng(3), 0
    distances = ndimage.distance_transform_edt(np.pad([[[False]]], (72, 71), constant_values=True))
    for count in 200, 2000:
        for number in range(made, count):
            window = tuple(slice(start, start + 128) for start in random.integers(0, 17, 3))
            ball = (distances[window] < random.uniform(30, 50)).astype(np.uint8)
            sitk.WriteImage(sitk.GetImageFromArray(ball), folder / f"masks/{number}.nii.gz")
        made = count
        cost = launch([VOXBAKE, "run", "gather.yaml", "-q", f"--cache=gather-{count}"], folder)
        row(f"{count:,}", f"{cost.seconds:.1f} s", f"{cost.megabytes:.0f}")
