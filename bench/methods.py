"""The five methods beside the tools that would otherwise do their jobs."""

import itertools
import json
import math
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

import datasets
from timing import VOXBAKE, Cost, heading, in_turns, launch, require, row

PEERS = Path(__file__).with_name("method_peers.py")
Step = dict[str, Any]


def recipe(
    folder: Path,
    inputs: Mapping[str, Step],
    steps: Mapping[str, Step],
    outputs: Mapping[str, str],
    timed: str = "",
    edition: int = 1,
) -> Cost:
    """The compute time of the steps named in `timed`, or else the whole process's."""
    text = {"voxbake": edition, "inputs": inputs, "steps": steps, "outputs": outputs}
    (folder / "method.yaml").write_text(json.dumps(text, default=str))
    targets = [] if outputs else [f"--target={name}" for name in timed.split()]
    cost = launch(
        [VOXBAKE, "run", "method.yaml", "--no-cache", "--out", "made", "-q", *targets], folder
    )
    done = json.loads((folder / "made/run.json").read_text())["steps"]
    seconds = sum(step["seconds"] for step in done if step["step"] in timed.split())
    return Cost(seconds if timed else cost.seconds, cost.megabytes)


def peer(folder: Path, *arguments: str) -> Cost:
    cost = launch([sys.executable, PEERS, *arguments], folder)
    return Cost(float(cost.printed.split()[-1]), cost.megabytes)


def volume(file: str) -> Step:
    return {"type": "volume", "file": file}


def compare(title: str, rivals: Mapping[str, Callable[[], Cost]], rounds: int) -> None:
    """The first is the peer, and the second does the same work."""
    costs = in_turns(rivals, rounds)
    heading(title, "", "time", "faster by", "peak MB")
    first = next(iter(costs.values()))
    for name, cost in costs.items():
        row(
            name,
            f"{cost.seconds:.2f} s",
            f"{first.seconds / cost.seconds:.2f}×",
            f"{cost.megabytes:.0f}",
        )


def public(folder: Path, title: str) -> Path | None:
    known = folder / title
    if datasets.DATA is not None and not known.exists():
        list(datasets.each(folder))
    return known if known.exists() else None


def tpose(folder: Path, rounds: int) -> None:
    labels = {"label": list(range(2, 22))}
    scan: dict[str, Step] = {
        "fetus": {"node": "fetus", "spacing": 0.5, "speckle": 0.2},
        "sized": {"node": "pad", "volume": "fetus", "voxels": 0, "after": 200},
        "upright": {"node": "reorient", "volume": "sized", "orientation": "PSL"},
        "scan": {"node": "crop", "volume": "upright", "size": [400, 400, 255]},
        "all": {"recipe": "tpose", "scan": "scan", "joints": "fetus.joints"},
        "motion": {
            "node": "bone_motion",
            "armature": "fetus.joints",
            "label": "$label",
            "for_each": labels,
        },
    }
    files = {
        "scan.nii": "scan",
        "joints.csv": "fetus.joints",
        "segments.nii": "all.segments",
        "motion-{label}.tfm": "motion",
    }
    recipe(folder, {}, scan, files)
    place = (folder / "made").rename(folder / "fetus")
    inputs = {"scan": volume("scan.nii"), "joints": {"type": "armature", "file": "joints.csv"}}
    inputs["body"] = volume("segments.nii")
    steps: dict[str, Step] = {"a": {"recipe": "tpose", "scan": "scan", "joints": "joints"}}
    steps["skin"] = {"node": "skin", "volume": "body", "armature": "joints"}
    steps["rigid"] = {"node": "pose", "weights": "skin.weights", "method": "rigid"}
    rigid = partial(recipe, place, inputs, steps, {"rigid.nii": "rigid.segments"}, "rigid")
    rivals = {
        "SimpleITK, the paper's chain on bounding boxes": partial(peer, place, "unfold"),
        "voxbake, rigid `pose` of the same segments": rigid,
        "voxbake, `skin` and blended `pose`": partial(
            recipe, place, inputs, steps, {}, "a.skin a.pose"
        ),
        "voxbake, from file to T-pose file": partial(
            recipe, place, inputs, steps, {"a.nii.gz": "a"}
        ),
    }
    compare("T-pose of 400×400×255 voxels", rivals, rounds)
    ours = np.count_nonzero(sitk.GetArrayFromImage(sitk.ReadImage(place / "made/rigid.nii")))
    require(
        abs(ours / int((place / "unfolded.txt").read_text()) - 1) < 0.02,
        "both rigid T-poses fill as many voxels",
    )


def rbf(folder: Path, rounds: int) -> None:
    random = np.random.default_rng(0)
    for count in (100_000, 1_000_000):
        directions, depths = random.normal(size=(count, 3)), random.uniform(-1.5, 1.5, count)
        places = directions * ((25 - depths) / np.linalg.norm(directions, axis=1))[:, None]
        table = np.c_[places, depths + random.normal(0, 0.15, count)]
        np.savetxt(folder / f"{count}.csv", table, "%.5f", ",", header="x,y,z,value", comments="")

    def error(vertices: Any) -> float:
        return float(np.sqrt(np.mean((np.linalg.norm(vertices, axis=1) - 25) ** 2)))

    errors: dict[str, float] = {}

    def ours(count: int, **params: Any) -> Cost:
        inputs = {"points": {"type": "points", "file": f"{count}.csv"}}
        cost = recipe(
            folder,
            inputs,
            {"a": {"recipe": "rbf-surface", "points": "points", **params}},
            {"a.ply": "a"},
            "a.fit a.surface",
        )
        header, body = (folder / "made/a.ply").read_bytes().split(b"end_header\n", 1)
        vertices = int(header.split(b"element vertex ")[1].split()[0])
        errors[f"{count} {params}"] = error(np.frombuffer(body, "f4", 3 * vertices).reshape(-1, 3))
        return cost

    rivals = {
        "ferreus_rbf, smoothing 1": partial(peer, folder, "ferreus", "100000.csv"),
        "voxbake `global`, smoothing 1": partial(ours, 100_000, method="global", smoothing=1),
        "voxbake `local`, smoothing 1": partial(ours, 100_000, smoothing=1),
        "voxbake, default": partial(ours, 100_000),
        "voxbake, default, a million points": partial(ours, 1_000_000),
    }
    compare("Fitting 100,000 points round a sphere, and meshing at 0.5 mm", rivals, rounds)
    errors["ferreus_rbf"] = error(np.load(folder / "ferreus.npy"))
    print("\nRMS error in mm:", "; ".join(f"{name}: {value:.3f}" for name, value in errors.items()))
    require(all(value < 0.1 for value in errors.values()), "every surface is the sphere")


def alone(title: str, run: Callable[[], Cost], rounds: int) -> None:
    """For a recipe whose job no other tool does."""
    cost = in_turns({"voxbake": run}, rounds)["voxbake"]
    print(f"\n{title}: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB", flush=True)


def carotid(folder: Path, rounds: int) -> None:
    steps: dict[str, Step] = {
        "vessel": {"node": "vessel", "diseased": True},
        "cut": {"node": "cut_sweeps", "volume": "vessel"},
    }
    recipe(folder, {}, steps, {"t.nii": "cut.transversal", "l.nii": "cut.longitudinal"})
    whole = [
        VOXBAKE,
        "run",
        "carotid",
        "--no-cache",
        "--set=transversal=t.nii",
        "--set=longitudinal=l.nii",
    ]
    alone("`carotid` on 14 and 13 frames", partial(launch, whole, folder / "made"), rounds)


def bone(folder: Path, rounds: int) -> None:
    if datasets.DATA is not None:
        sweep = f"--set=sweep={datasets.DATA / 'fibula/pass-2.igs.mha'}"
        whole = [VOXBAKE, "run", "bone-surface", "--no-cache", sweep]
        alone("`bone-surface` on 140 frames", partial(launch, whole, folder), rounds)


def registration(folder: Path, rounds: int) -> None:
    if (chest := public(folder, "chest")) is None:
        return
    image, centre = sitk.ReadImage(chest / "image.nii"), (177, 177, 152)
    motion = sitk.VersorRigid3DTransform((2, -1, 2), np.radians(10), (8, -6, 8), centre)
    sitk.WriteImage(sitk.Resample(image, motion, defaultPixelValue=-1024), chest / "moved.nii")
    match = {
        "node": "register",
        "fixed": "a",
        "moving": "b",
        "levels": 3,
        "bins": 30,
        "sampling": 0.02,
        "start": "identity",
    }
    scans = {"a": volume("moved.nii"), "b": volume("image.nii")}
    default = {"node": "register", "fixed": "a", "moving": "b"}
    compare(
        "Rigid registration of the chest CT",
        {
            "elastix": partial(peer, chest, "elastix", "moved.nii", "image.nii"),
            "voxbake, its defaults": partial(
                recipe, chest, scans, {"r": default}, {"default.tfm": "r"}, "r", 2
            ),
            "voxbake, edition 1 on 2% of the voxels": partial(
                recipe, chest, scans, {"r": match}, {"ours.tfm": "r"}, "r"
            ),
        },
        rounds,
    )
    corners = list(itertools.product((60, 290), (60, 290), (30, 270)))
    for file in (chest / "theirs.tfm", chest / "made/default.tfm", chest / "made/ours.tfm"):
        found = sitk.ReadTransform(file)
        error = max(
            math.dist(found.TransformPoint(at), motion.TransformPoint(at)) for at in corners
        )
        print(f"{file.name} errs by at most {error:.3f} mm")
        require(error < 1, f"{file.name} is the motion")


def ribs(folder: Path, rounds: int) -> None:
    if (chest := public(folder, "chest")) is not None:
        whole = partial(
            launch, [VOXBAKE, "run", "unwind", "--no-cache", "--set", "ct=image.nii"], chest
        )
        alone("`unwind` on the chest CT", whole, rounds)


def probe(folder: Path, rounds: int) -> None:
    if datasets.DATA is None or (place := public(folder, "austinman")) is None:
        return
    body = {
        "type": "volume",
        "file": datasets.DATA / "austinman/2mm.zip",
        "spacing": 2,
        "orientation": "ALS",
        "kind": "labels",
    }
    inputs: dict[str, Step] = {
        "body": body,
        "joints": {"type": "armature", "file": datasets.DATA / "austinman/joints.csv"},
        "tissues": {"type": "table", "file": "tissues.csv"},
    }
    (place / "tissues.csv").write_text(
        "label,name\n84,bone\n92,marrow\n108,liver\n128,lung\n136,fat\n180,muscle\n204,skin\n"
    )
    bend = {"left_forearm": [-90, 0, 0], "left_femur": [-90, 0, 0]}

    def frames(**params: Any) -> Cost:
        held = {
            "position": [430, -290, 1020],
            "across": [0.28, 0, 0.96],
            "width": 205,
            "depth": 205,
            "frames": 100,
            "travel": [100, 0, 0],
        }
        steps: dict[str, Step] = {
            "skin": {
                "node": "rig_body",
                "volume": "body",
                "armature": "joints",
                "tissues": "tissues",
            },
            "probe": {
                "node": "probe",
                "volume": "body",
                "weights": "skin.weights",
                "rotations": bend,
                "tissues": "tissues",
                "blend": "dual_quaternion",
                "pressed": True,
                **held,
                **params,
            },
        }
        return recipe(place, inputs, steps, {}, "probe")

    rivals: dict[str, Callable[[], Cost]] = {
        "VTK, nearest voxels of the unposed body": partial(peer, place, "vtk", "reslice"),
        "voxbake, the same": partial(frames, weights=None, rotations=None, interpolation="nearest"),
        "voxbake, posed, in tissue colours": frames,
        "voxbake, B-mode": partial(frames, mode="bmode"),
        "voxbake, B-mode while breathing": partial(frames, mode="bmode", breathing=0.05),
    }
    compare("100 frames of 512×512 through AustinMan's hip", rivals, rounds)
    meshes = partial(
        recipe, place, {"body": body}, {"a": {"node": "label_meshes", "volume": "body"}}, {}, "a"
    )
    rivals = {
        "vtkSurfaceNets3D": partial(peer, place, "vtk", "nets"),
        "voxbake": meshes,
    }
    compare("Meshing all tissues of AustinMan 2 mm", rivals, rounds)


SUITES = {
    "tpose": tpose,
    "rbf": rbf,
    "registration": registration,
    "carotid": carotid,
    "bone": bone,
    "ribs": ribs,
    "probe": probe,
}
