"""Running voxbake from a check, and comparing what comes back."""

import itertools
import json
import os
import subprocess
import sys
import traceback
from pathlib import Path

import numpy as np
import SimpleITK as sitk

DATA = Path(os.environ["VOXBAKE_DATA"])
RANDOM = np.random.default_rng(1)
NUMBERS = itertools.count()
sitk.ProcessObject.SetGlobalWarningDisplay(False)


def run(inputs, steps, outputs, code=0):
    """Gives the output folder and the messages."""
    name = f"run{next(NUMBERS)}"
    recipe = {"voxbake": 1, "inputs": inputs, "steps": steps, "outputs": outputs}
    Path(f"{name}.yaml").write_text(json.dumps(recipe, default=str))
    command = [os.environ["VOXBAKE"], "run", f"{name}.yaml", "--out", name, "-q"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == code, f"{inputs} {steps}\n{done.stderr}"
    return Path(name), done.stderr


def convert(file, to="a.nrrd", kind="volume", **options):
    return run({"a": {"type": kind, "file": file, **options}}, {}, {to: "a"})[0] / to


def load(file, **options):
    return sitk.ReadImage(convert(file, **options))


def said(file, code=1, kind="volume", **options):
    to = {"volume": "a.nrrd", "transform": "a.tfm"}[kind]
    return run({"a": {"type": kind, "file": file, **options}}, {}, {to: "a"}, code)[1]


def step(node, images, output="a.nrrd", **params):
    """Runs one node on SimpleITK images, by port."""
    inputs = {}
    for port, image in images.items():
        inputs[port] = {"type": "volume", "file": f"in{next(NUMBERS)}.nrrd"}
        sitk.WriteImage(image, inputs[port]["file"])
    wired = {"node": node, **{port: port for port in images}, **params}
    return run(inputs, {"a": wired}, {output: "a"})[0] / output


def array(image):
    return sitk.GetArrayFromImage(image)


def awkward(values, spacing=(0.7, 1.1, 1.9)):
    """An anisotropic, oblique and mirrored image."""
    image = sitk.GetImageFromArray(values)
    turn = np.reshape(sitk.Euler3DTransform((0, 0, 0), 0.3, -0.2, 0.5).GetMatrix(), (3, 3))
    image.SetDirection((turn @ np.diag([1, -1, 1])).ravel())
    image.SetSpacing(spacing)
    image.SetOrigin((5, -70, 11))
    return image


def corners(image):
    ends = itertools.product(*[(0, side - 1) for side in image.GetSize()])
    return np.array([image.TransformIndexToPhysicalPoint(end) for end in ends])


def same(ours, theirs, note="", tolerance=0):
    assert ours.GetSize() == theirs.GetSize(), f"{note}: {ours.GetSize()} {theirs.GetSize()}"
    np.testing.assert_allclose(array(ours), array(theirs), 0, tolerance, err_msg=str(note))
    np.testing.assert_allclose(corners(ours), corners(theirs), 0, 1e-3, err_msg=str(note))


def series(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))


def main(names):
    """Runs the checks whose names hold the words on the command line."""
    checks = [check for name, check in names.items() if name.startswith("check_")]
    checks = [check for check in checks if all(word in check.__name__ for word in sys.argv[1:])]
    failures = 0
    for check in checks:
        try:
            check()
        except Exception:  # noqa: BLE001
            traceback.print_exc()
            failures += 1
    if failures or not checks:
        sys.exit(1)
    print("all passed")
