"""OME-Zarr that voxbake writes, as ome-zarr-py reads it."""

import os
import subprocess
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

random = np.random.default_rng(1)
for dtype, kind in [("i2", "intensity"), ("f4", "intensity"), ("u1", "labels")]:
    values = (random.random((6, 140, 520)) * 200).astype(dtype)
    if kind == "labels":
        values = (values[::2, ::2, ::2] // 50).repeat(2, 0).repeat(2, 1).repeat(2, 2)
    image = sitk.GetImageFromArray(values)
    image.SetSpacing((0.5, 0.6, 0.7))
    image.SetOrigin((10, -20, 30))
    sitk.WriteImage(image, "a.nrrd")
    Path("r.yaml").write_text(
        f"voxbake: 2\ninputs: {{a: {{type: volume, file: a.nrrd, kind: {kind}}}}}\n"
        "outputs: {a.ome.zarr: a}\n"
    )
    subprocess.run([os.environ["VOXBAKE"], "run", "r.yaml", "--out", dtype], check=True)

    node = next(iter(Reader(parse_url(f"{dtype}/a.ome.zarr"))()))
    assert [level.shape for level in node.data] == [(6, 140, 520), (3, 70, 260), (2, 35, 130)]
    assert node.data[0].dtype == values.dtype
    assert np.array_equal(node.data[0], values)
    means = values.reshape(3, 2, 70, 2, 260, 2).mean(axis=(1, 3, 5))
    assert np.abs(np.asarray(node.data[1]) - means).max() <= (0.5 if dtype == "i2" else 1e-4)
    assert [axis["name"] for axis in node.metadata["axes"]] == ["z", "y", "x"]
    for level, (scale, shift) in enumerate(node.metadata["coordinateTransformations"]):
        middle = image.TransformContinuousIndexToPhysicalPoint([(2**level - 1) / 2] * 3)
        assert np.allclose(scale["scale"], np.array([0.7, 0.6, 0.5]) * 2**level)
        assert np.allclose(shift["translation"], middle[::-1])
print("all passed")
