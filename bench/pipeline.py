"""Whole runs of `surface`, and reading and writing files."""

import json
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import datasets
from timing import VOXBAKE, Cost, heading, in_turns, launch, require, row

SCRIPT = Path(__file__).with_name("surface_script.py")
WITH_SIMPLEITK = """
import sys, time, SimpleITK as sitk
source = sys.argv[1]
began = time.perf_counter()
image = sitk.ReadImage(source if source.endswith(".gz") else sitk.ImageSeriesReader.GetGDCMSeriesFileNames(source))
read = time.perf_counter()
for name in sys.argv[2:]:
    sitk.WriteImage(image, name)
print(time.perf_counter() - read if sys.argv[2:] else read - began)
"""
WITH_NIBABEL = """
import sys, time, nibabel, numpy
began = time.perf_counter()
image = nibabel.load(sys.argv[1])
image = nibabel.Nifti1Image(numpy.asanyarray(image.dataobj), image.affine, image.header)
read = time.perf_counter()
for name in sys.argv[2:]:
    nibabel.save(image, name)
print(time.perf_counter() - read if sys.argv[2:] else read - began)
"""
READERS = {"SimpleITK": WITH_SIMPLEITK, "nibabel": WITH_NIBABEL}


def cold(arguments: list[str], folder: Path) -> Cost:
    for leftover in ["out", ".voxbake"]:
        shutil.rmtree(folder / leftover, ignore_errors=True)
    return launch([VOXBAKE, "run", *arguments], folder)


def same_voxels(first: Path, second: Path) -> bool:
    one, other = (sitk.GetArrayFromImage(sitk.ReadImage(path)) for path in (first, second))
    return bool(np.array_equal(one, other))


def surface(folder: Path, rounds: int) -> None:
    if datasets.DATA is None:
        print("\nThe pipeline needs VOXBAKE_DATA.")
        return
    chest = datasets.chest_folder(folder, datasets.DATA)
    arguments = ["surface", "--set", f"scan={chest}"]
    rivals = {
        "Python script": partial(launch, [sys.executable, SCRIPT, chest], folder),
        "voxbake, no cache": partial(cold, [*arguments, "--no-cache"], folder),
        "voxbake, cold cache": partial(cold, arguments, folder),
        "voxbake, nothing to do": partial(launch, [VOXBAKE, "run", *arguments], folder),
    }
    costs = in_turns(rivals, rounds)
    require(
        same_voxels(folder / "mask.nii.gz", folder / "out/surface/mask.nii.gz"),
        "the masks are equal",
    )
    heading("`surface` on the chest CT's DICOM folder", "", "time", "of the row above", "peak MB")
    print_rows(costs)
    bodies = {
        f"voxbake, {size} mm": partial(
            cold, ["surface", "--set", "min=1", *datasets.austinman(datasets.DATA, size)], folder
        )
        for size in (2, 1)
    }
    heading(
        "`surface` on AustinMan's zip, whole body, cold cache",
        "",
        "time",
        "of the row above",
        "peak MB",
    )
    print_rows(in_turns(bodies, rounds))


def print_rows(costs: dict[str, Cost]) -> None:
    above = 0.0
    for name, cost in costs.items():
        row(
            name,
            f"{cost.seconds:.3f} s",
            f"{cost.seconds / above:.3f}" if above else "",
            f"{cost.megabytes:.0f}",
        )
        above = cost.seconds


def files(folder: Path, rounds: int) -> None:
    """voxbake's times take in its hashing, and for reading, its whole process."""
    heading("Files", "", "voxbake", "fastest peer", "faster by", "size, ours to theirs")
    (folder / "io.yaml").write_text(
        "voxbake: 2\ninputs: {scan: volume}\noutputs: {ours.nii.gz: scan}"
    )
    (folder / "read.yaml").write_text("voxbake: 2\ninputs: {scan: volume}")

    def theirs(peer: str, *arguments: str | Path) -> Cost:
        return Cost(
            float(launch([sys.executable, "-c", READERS[peer], *arguments], folder).printed), 0
        )

    def read(source: Path) -> Cost:
        return cold(
            ["read.yaml", "--no-cache", "--target", "scan", "--set", f"scan={source}"], folder
        )

    def write(source: Path) -> Cost:
        cold(["io.yaml", "--no-cache", "--set", f"scan={source}"], folder)
        return Cost(
            json.loads((folder / "out/io/run.json").read_text())["outputs"][0]["seconds"], 0
        )

    def show(
        title: str, rivals: dict[str, Callable[[], Cost]], written: Path | None = None
    ) -> None:
        costs = in_turns(rivals, rounds)
        own = costs.pop("voxbake").seconds
        best, peer = min((cost.seconds, name) for name, cost in costs.items())
        sizes = (
            f"{written.stat().st_size / (folder / f'{peer}.nii.gz').stat().st_size:.2f}"
            if written
            else ""
        )
        row(title, f"{own:.3f} s", f"{peer} {best:.3f} s", f"{best / own:.1f}×", sizes)

    for title, place in datasets.each(folder):
        # Asked for image.nii.gz, ITK would take its voxels from the image.nii beside it.
        packed, written = place / "packed.nii.gz", folder / "out/io/ours.nii.gz"
        sitk.WriteImage(sitk.ReadImage(place / "image.nii"), packed)
        readers = {peer: partial(theirs, peer, packed) for peer in READERS}
        show(f"read {title} .nii.gz", {"voxbake": partial(read, packed), **readers})
        writers = {peer: partial(theirs, peer, packed, f"{peer}.nii.gz") for peer in READERS}
        show(f"write {title} .nii.gz", {"voxbake": partial(write, packed), **writers}, written)
        require(same_voxels(written, packed), "the written voxels are equal")
    if datasets.DATA is not None:
        chest = datasets.chest_folder(folder, datasets.DATA)
        show(
            "read chest CT DICOM",
            {"voxbake": partial(read, chest), "SimpleITK": partial(theirs, "SimpleITK", chest)},
        )
