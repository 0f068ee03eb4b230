"""Each operator's compute time beside its peers', on the same voxels."""

import json
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

import datasets
from peers import AXIS, DEGREES, ZOOM
from timing import VOXBAKE, Cost, heading, in_turns, launch, require, row, selected

PEERS = Path(__file__).with_name("peers.py")


@dataclass
class Kernel:
    source: str
    params: dict[str, Any]
    peers: list[str]
    # How far results may differ on average, as a share of their deviation. For a mesh, how far its
    # triangle count may.
    tolerance: float = 0


def kernels(spacing: Any) -> dict[str, Kernel]:
    turn = {"axis": AXIS, "degrees": DEGREES, "grid": "same", "interpolation": "linear"}
    finer = {"spacing": list(spacing / ZOOM), "interpolation": "linear"}
    return {
        "threshold": Kernel("image", {"min": 84}, ["NumPy", "SimpleITK"]),
        "largest_component": Kernel("bone", {}, ["SimpleITK", "cc3d"]),
        # SimpleITK cuts off the fraction where the others round.
        "rotate": Kernel("image", turn, ["SimpleITK", "VTK"], 0.01),
        "resample": Kernel("image", finer, ["SimpleITK", "VTK"], 0.01),
        # VTK's table cuts ambiguous cubes the other way.
        "isosurface": Kernel("bone", {"closed": False}, ["VTK"], 0.1),
        "distance": Kernel("body", {}, ["edt"], 1e-5),
        "close": Kernel(
            "bone", {"radius": list(5 * spacing), "shape": "box"}, ["SciPy", "SimpleITK"]
        ),
        # SimpleITK's is a recursive approximation.
        "gaussian": Kernel(
            "image", {"sigma": list(2 * spacing)}, ["SciPy", "SimpleITK", "VTK"], 0.01
        ),
        # VTK shrinks the box at the border.
        "median": Kernel("image", {"radius": 1}, ["SimpleITK", "VTK"], 0.002),
        "fill_holes": Kernel("body", {}, ["SimpleITK", "fill_voids"]),
        "smooth_mesh": Kernel("bone", {"iterations": 10}, ["VTK"], 0.1),
        "decimate": Kernel("bone", {"keep": 0.2}, ["fast_simplification"], 0.1),
    }


def ours(folder: Path) -> Cost:
    cost = launch([VOXBAKE, "run", "kernel.yaml", "--no-cache", "-q"], folder)
    steps = json.loads((folder / "out/kernel/run.json").read_text())["steps"]
    return Cost(steps[-1]["seconds"], cost.megabytes)


def theirs(folder: Path, name: str, peer: str, source: str) -> Cost:
    cost = launch([sys.executable, PEERS, name, peer, f"{source}.nii"], folder)
    return Cost(float(cost.printed.split()[-1]), cost.megabytes)


def write_recipe(folder: Path, name: str, kernel: Kernel) -> Path:
    """Gives the path of its output."""
    steps: dict[str, dict[str, Any]] = {"work": {"node": name, "volume": "scan", **kernel.params}}
    if name in ("smooth_mesh", "decimate"):
        steps["skin"] = {"node": "isosurface", "volume": "scan", "closed": False}
        steps["work"] = {"node": name, "mesh": "skin", **kernel.params}
    output = "result.ply" if len(steps) > 1 or name == "isosurface" else "result.nii"
    scan = {"type": "volume", "file": f"{kernel.source}.nii"}
    recipe = {"voxbake": 2, "inputs": {"scan": scan}, "steps": steps, "outputs": {output: "work"}}
    (folder / "kernel.yaml").write_text(json.dumps(recipe))
    return folder / "out/kernel" / output


def difference(output: Path, saved: Path) -> float:
    expected = np.load(saved)
    saved.unlink()
    if output.suffix == ".ply":
        count = int(output.read_bytes().split(b"element face ")[1].split(b"\n")[0])
        return float(abs(count / expected - 1))
    found = sitk.GetArrayFromImage(sitk.ReadImage(output)).astype("f4")
    return float(np.abs(found - expected).mean() / found.std())


def moved_share(mesh: Path, spacing: Any) -> float:
    """The share of vertices that are off the half-voxel lattice, where a mask's surface has them."""
    header, body = mesh.read_bytes().split(b"end_header\n", 1)
    count = int(header.split(b"element vertex ")[1].split()[0])
    halves = 2 * np.frombuffer(body, "f4", 3 * count).reshape(-1, 3) / spacing
    return float((np.abs(halves - halves.round()) > 0.01).any(axis=1).mean())


def share_of_a_copy(place: Path, kernel: Kernel, output: Path, seconds: float, copy: float) -> str:
    """The kernel's speed, against a copy that reads and writes as many bytes in all. `copy` is the image's time."""
    if output.suffix != ".nii":
        return ""
    moved = (place / f"{kernel.source}.nii").stat().st_size + output.stat().st_size
    return f"{copy * moved / (2 * (place / 'image.nii').stat().st_size) / seconds:.0%}"


def run(folder: Path, rounds: int) -> None:
    for title, place in datasets.each(folder):
        image = sitk.ReadImage(place / "image.nii")
        copying = partial(theirs, place, "copy", "NumPy", "image")
        size = "×".join(map(str, image.GetSize()))
        heading(
            f"{title}, {size}",
            "kernel",
            "voxbake",
            "fastest peer",
            "faster by",
            "share of a copy",
            "peak MB, ours and theirs",
        )
        for name, kernel in selected(kernels(np.array(image.GetSpacing()))).items():
            output = write_recipe(place, name, kernel)
            rivals = {
                peer: partial(theirs, place, name, peer, kernel.source) for peer in kernel.peers
            }
            costs = in_turns(
                {"voxbake": partial(ours, place), "voxbake's yardstick": copying, **rivals}, rounds
            )
            copy = costs["voxbake's yardstick"]
            for peer in kernel.peers:
                apart = difference(output, place / f"{name}-{peer}.npy")
                require(
                    apart <= kernel.tolerance, f"{name} agrees with {peer}: they are {apart} apart"
                )
            if name == "smooth_mesh":
                require(moved_share(output, image.GetSpacing()) > 0.5, "smoothing moves vertices")
            own, best = costs["voxbake"], min(kernel.peers, key=lambda peer: costs[peer].seconds)
            row(
                name,
                f"{own.seconds:.3f} s",
                f"{best} {costs[best].seconds:.3f} s",
                f"{costs[best].seconds / own.seconds:.1f}×",
                share_of_a_copy(place, kernel, output, own.seconds, copy.seconds),
                f"{own.megabytes:.0f}, {costs[best].megabytes:.0f}",
            )
