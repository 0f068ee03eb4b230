"""The everyday operators beside their peers, on real scans. As a script, it times one peer."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

import datasets
from timing import VOXBAKE, Cost, heading, in_turns, launch, require, row, selected

Array = Any
RATERS = [f"rater{n}" for n in range(5)]


@dataclass
class Job:
    node: str
    ports: dict[str, Any]
    peer: str
    # Takes the ports' images: as SimpleITK's for it, and otherwise as arrays.
    work: Callable[..., Any]
    params: dict[str, Any] = field(default_factory=dict)
    # How far the results may differ on average, as a share of the peer's deviation.
    tolerance: float = 1e-4


def zscore(values: Array) -> Array:
    floats = values.astype("f4")
    floats -= floats.mean()
    floats /= np.sqrt(np.einsum("ijk,ijk->i", floats, floats).sum() / floats.size)
    return floats


def percentile_range(values: Array) -> Array:
    low, high = np.percentile(values, [1, 99]).astype("f4")
    return np.clip((values - low) / (high - low), 0, 1)


def dust(labels: Array) -> Array:
    import cc3d

    return cc3d.dust(labels, 100, connectivity=6)


def n4(image: Any, mask: Any) -> Any:
    method = sitk.N4BiasFieldCorrectionImageFilter()
    method.Execute(sitk.Shrink(image, [4] * 3), sitk.Shrink(mask, [4] * 3))
    return image / sitk.Exp(method.GetLogBiasFieldAsImage(image))


def frangi(image: Any) -> Any:
    scales = (sitk.SmoothingRecursiveGaussian(image, sigma) * sigma**2 for sigma in (2, 3, 4))
    return sitk.NaryMaximum([sitk.ObjectnessMeasure(own, 0.5, 0.5, 100, False) for own in scales])


def skeleton(mask: Array) -> Array:
    from skimage.morphology import skeletonize

    return skeletonize(mask)  # type: ignore[no-untyped-call]


def jobs() -> dict[str, Job]:
    ct, itk = {"volume": "image"}, "SimpleITK"
    return {
        "otsu": Job(
            "auto_threshold", ct, itk, lambda it: sitk.OtsuThreshold(it, 0, 1, 256), {}, 1e-3
        ),
        "zscore": Job("normalize", ct, "NumPy", zscore, {}, 1e-3),
        "percentile": Job("normalize", ct, "NumPy", percentile_range, {"method": "percentile"}),
        "dust": Job("relabel", {"volume": "classes"}, "cc3d", dust, {"min_volume": 100}),
        "majority": Job("vote", {"volumes": RATERS}, itk, sitk.LabelVoting),
        "staple": Job(
            "vote",
            {"volumes": RATERS},
            itk,
            lambda all: sitk.STAPLE(all) > 0.5,
            {"method": "staple"},
        ),
        "n4": Job("bias_correct", {"volume": "mri", "mask": "brain"}, itk, n4, {}, 0.02),
        "diffuse": Job(
            "diffuse",
            {"volume": "half"},
            itk,
            lambda it: sitk.GradientAnisotropicDiffusion(it, 0.0625, 1, 1, 5),
        ),
        "gradient": Job("gradient", ct, itk, sitk.GradientMagnitude),
        "vesselness": Job(
            "vesselness", {"volume": "half"}, itk, frangi, {"sigmas": [2, 3, 4], "gamma": 100}, 0.03
        ),
        "watershed": Job(
            "watershed",
            {"volume": "slope", "markers": "markers"},
            itk,
            lambda heights, markers: sitk.MorphologicalWatershedFromMarkers(
                heights, markers, False
            ),
        ),
        "skeletonize": Job("skeletonize", {"volume": "bone"}, "scikit-image", skeleton, {}, 0.002),
    }


def prepare(chest: Path, data: Path) -> None:
    """With voxels of 1 mm where a peer counts in voxels."""
    ct = sitk.ReadImage(chest / "image.nii")
    values, half = sitk.GetArrayFromImage(ct), sitk.GetArrayFromImage(sitk.BinShrink(ct, [2, 2, 1]))
    arrays = {"classes": (values > -500).astype("u1") + (values > 150), "half": half.astype("f4")}
    arrays["slope"] = sitk.GetArrayFromImage(
        sitk.GradientMagnitude(sitk.GetImageFromArray(half))
    ).astype("i2")
    arrays["markers"] = np.zeros(half.shape, "u2")
    seeds = arrays["markers"][8::16, 8::16, 8::16]
    seeds[...] = np.arange(1, seeds.size + 1).reshape(seeds.shape)
    for n, name in enumerate(RATERS):
        arrays[name] = np.roll(values > 150 + 40 * n, n % 2, n % 3).view("u1")
    for name, own in arrays.items():
        sitk.WriteImage(sitk.GetImageFromArray(own), chest / f"{name}.nii")
    sitk.WriteImage(
        sitk.ReadImage(data / "fetal-brains/week-29.nii.gz", sitk.sitkFloat32), chest / "mri.nii"
    )
    sitk.WriteImage(
        sitk.ReadImage(data / "fetal-brains/week-29-labels.nii.gz") > 0, chest / "brain.nii"
    )


def ours(folder: Path, job: Job) -> Cost:
    inputs = {
        name: {"type": "volume", "file": f"{name}.nii"}
        for name in np.hstack(list(job.ports.values())).tolist()
    }
    steps = {"work": {"node": job.node, **job.ports, **job.params}}
    (folder / "job.yaml").write_text(
        json.dumps(
            {"voxbake": 1, "inputs": inputs, "steps": steps, "outputs": {"result.nii": "work"}}
        )
    )
    cost = launch([VOXBAKE, "run", "job.yaml", "--no-cache", "-q"], folder)
    return Cost(
        json.loads((folder / "out/job/run.json").read_text())["steps"][-1]["seconds"],
        cost.megabytes,
    )


def theirs(folder: Path, name: str) -> Cost:
    cost = launch([sys.executable, __file__, name], folder)
    return Cost(float(cost.printed.split()[-1]), cost.megabytes)


def run(folder: Path, rounds: int) -> None:
    from methods import public

    if datasets.DATA is None or (chest := public(folder, "chest")) is None:
        return
    prepare(chest, datasets.DATA)
    heading("Everyday operators", "job", "voxbake", "peer", "faster by", "peak MB, ours and theirs")
    for name, job in selected(jobs()).items():
        own, peer = in_turns(
            {"voxbake": partial(ours, chest, job), job.peer: partial(theirs, chest, name)}, rounds
        ).values()
        found, wanted = (
            sitk.GetArrayFromImage(sitk.ReadImage(chest / "out/job/result.nii")).astype("f4"),
            np.load(chest / "theirs.npy"),
        )
        if name == "n4":
            # Its field has an arbitrary scale.
            found *= wanted.mean() / found.mean()
        apart = np.abs(found - wanted).mean() / wanted.std()
        require(apart <= job.tolerance, f"{name} agrees with {job.peer}: they are {apart} apart")
        row(
            name,
            f"{own.seconds:.3f} s",
            f"{job.peer} {peer.seconds:.2f} s",
            f"{peer.seconds / own.seconds:.1f}×",
            f"{own.megabytes:.0f}, {peer.megabytes:.0f}",
        )


def time_peer(job: Job) -> None:
    def read(name: Any) -> Any:
        if isinstance(name, list):
            return [read(own) for own in name]
        image = sitk.ReadImage(f"{name}.nii")
        return image if job.peer == "SimpleITK" else sitk.GetArrayFromImage(image)

    if module := {"cc3d": "cc3d", "scikit-image": "skimage.morphology"}.get(job.peer):
        __import__(module)
    images, began = [read(name) for name in job.ports.values()], time.perf_counter()
    result = job.work(*images)
    print(time.perf_counter() - began)
    np.save("theirs.npy", sitk.GetArrayViewFromImage(result) if job.peer == "SimpleITK" else result)


if __name__ == "__main__":
    time_peer(jobs()[sys.argv[1]])
