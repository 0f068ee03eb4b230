"""What a network needs of the node `python`: series, lists, folders, patches, and the docs' example."""

import itertools
import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import AFFINE, VALUES

import voxbake

FOUR = voxbake.Series([VALUES * n for n in range(1, 5)], AFFINE, {"name": list("abcd")})
SERIES = {"inputs": {"scan": {"type": "series", "file": "four.nrrd"}}}
# It depends on the place within the patch, so that a wrong window or weight shows.
NETWORK = """import numpy as np
def classes(patch):
    ramp = np.indices(patch.shape).sum(0)
    return np.stack([np.sin(patch / 7 + ramp * n) + patch.mean() / 50 * n for n in (0, 1, -1)])
def f(scan):
    return classes(scan.array)
"""


def test_a_series_arrives_and_returns_with_the_frames_first(lab):
    voxbake.write(FOUR, "study/four.nrrd")
    code = "def f(scan):\n  assert scan.names == list('abcd')\n  return scan.array[::-1] + 1"
    lab.recipe(code, SERIES, outputs={"mask": "series"})
    lab.run()
    result = voxbake.read("out/r/mask.nrrd", "series")
    np.testing.assert_array_equal(result.array, FOUR.array[::-1] + 1)
    np.testing.assert_allclose(result.affine, AFFINE)
    assert result.names == FOUR.names
    np.testing.assert_array_equal(voxbake.nodes.threshold(FOUR, min=99).array, FOUR.array >= 99)
    np.testing.assert_array_equal(voxbake.nodes.pick_frame(FOUR, name="b").array, 2 * VALUES)


def test_a_model_is_trained_once_a_fold_and_may_be_a_folder(lab):
    code = """import pathlib, tempfile
def train(scans):
    (folder := pathlib.Path(tempfile.mkdtemp(dir="."), "fold")).mkdir()
    (folder / "top.txt").write_text(str(sum(scan.array.max() for scan in scans)))
    return folder.parent
def f(scan, model):
    return scan.array * 0 + int((model / "fold/top.txt").read_text())
"""
    for n in range(1, 5):
        voxbake.write(FOUR[n - 1], f"study/{n}.nrrd")
    cases = {f"c{n}": {"scan": f"{n}.nrrd", "site": n % 2} for n in range(1, 5)}
    python = {"node": "python", "python": sys.executable}
    steps = {
        "model": python
        | {
            "function": "seg.py:train",
            "inputs": {"scans": "training_cases.scan"},
            "outputs": {"model": "file"},
        },
        "found": python
        | {
            "function": "seg.py:f",
            "inputs": {"scan": "scan", "model": "model"},
            "outputs": {"mask": "volume"},
        },
    }
    lab.recipe(code, {"cases": cases, "folds": "site", "steps": steps})
    assert lab.run().count("ran     model") == 2
    assert [voxbake.read(f"out/r/c{n}/mask.nrrd").array[0, 0, 0] for n in (1, 2)] == [
        6 * 59,
        4 * 59,
    ]
    study = voxbake.run("study/r.yaml", allow_commands=True)
    assert study.value("found", case="c3").array.max() == 6 * 59
    assert isinstance(study.value("model", case="c3"), voxbake.Opaque)


def blended(values, size, overlap):
    """Every class for the whole volume, by the definition in MONAI's documentation."""
    network = {}
    exec(NETWORK, network)  # noqa: S102 - the text above
    padding = [
        (max(s - n, 0) // 2, max(s - n, 0) - max(s - n, 0) // 2) for n, s in zip(values.shape, size)
    ]
    padded = np.pad(values, padding)
    steps = [max(int(side * (1 - overlap)), 1) for side in size]
    starts = [
        [min(k * step, n - side) for k in range(math.ceil((n - side) / step) + 1)]
        for n, side, step in zip(padded.shape, size, steps)
    ]
    squares = sum(
        ((at - (side - 1) / 2) / (side / 8)) ** 2 for at, side in zip(np.indices(size), size)
    )
    weights = np.maximum(np.exp(-squares / 2), 1e-3)
    sums, total = np.zeros((3, *padded.shape)), np.zeros(padded.shape)
    for start in itertools.product(*starts):
        box = tuple(slice(at, at + side) for at, side in zip(start, size))
        sums[(..., *box)] += weights * network["classes"](padded[box])
        total[box] += weights
    return (sums / total)[
        (..., *(slice(pad[0], pad[0] + n) for pad, n in zip(padding, values.shape)))
    ]


@pytest.mark.parametrize(
    ("size", "overlap"), [([8, 8, 8], 0.5), ([9, 30, 4], 0.25), ([5, 6, 7], 0), ([6, 6, 6], 0.8)]
)
def test_patches_are_blended_by_gaussian_weights(lab, size, overlap):
    values = np.random.default_rng(2).integers(0, 99, (11, 17, 23)).astype("i2")
    voxbake.write(voxbake.Volume(values, AFFINE), "study/scan.nrrd")
    expected, tile = blended(values, size[::-1], overlap), {"size": size, "overlap": overlap}
    lab.recipe(NETWORK, tile=tile, outputs={"mask": "series"})
    lab.run()
    np.testing.assert_allclose(voxbake.read("out/r/mask.nrrd", "series").array, expected, atol=1e-4)
    lab.recipe(NETWORK, tile=tile)
    lab.run()
    np.testing.assert_array_equal(lab.mask().array, expected.argmax(0))


def test_patches_know_their_place_and_labels_without_classes_are_kept(lab):
    voxbake.write(FOUR, "study/four.nrrd")
    code = """import numpy as np
def f(scan):
    assert scan.array.shape == (4, 2, 2, 2)
    k, j, i = np.indices((2, 2, 2))
    return np.rint(np.tensordot(scan.affine[1], [i, j, k, i * 0 + 1], 1) * 2 + 99).astype(int)"""
    lab.recipe(code, SERIES, tile={"size": 2})
    lab.run()
    np.testing.assert_array_equal(lab.mask().array, 3 * np.indices(VALUES.shape)[2] + 85)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return scan.array[1:]", "has the shape (1, 2, 2), and the patch (2, 2, 2)"),
        ("return scan.array[None] / 7", "has one channel, so no class is likeliest"),
        ("return [scan.array * float('nan')] * 2", "has NaN"),
    ],
)
def test_a_patch_that_does_not_fit_is_refused(lab, body, message):
    lab.recipe(f"def f(scan): {body}", tile={"size": 2})
    assert message in lab.run(code=1)
    lab.recipe("", tile={"size": 2, "overlap": 1})
    assert "below 1" in lab.run(code=2)


def test_an_equal_environment_elsewhere_finds_the_result(lab):
    lab.recipe("def f(scan): return scan.array > 9")
    assert "1 ran" in lab.run()
    Path("study/theirs").symlink_to(sys.prefix)
    assert "0 ran" in lab.run("--set", "found.python=study/theirs/bin/python")
    lab.write("seg.py", "def f(scan): return scan.array > 19")
    assert "1 ran" in lab.run("--set", "found.python=study/theirs/bin/python")


def test_the_docs_example_gives_onnxruntimes_own_labels(lab):
    """It needs the public data."""
    data = Path(os.environ["VOXBAKE_DATA"], "meshnet")
    blocks = (Path(__file__).parents[2] / "docs/networks.md").read_text().split("```")
    for name, word in [("tissues.yaml", "variants:"), ("net.py", "onnxruntime.Inf")]:
        lab.write(name, next(it for it in blocks[1::2] if word in it).partition("\n")[2])
    files = [f"--set=scan={data}/t1.nii.gz", f"--set=model={data}/model.onnx"]
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    lab.command("run", "study/tissues.yaml", "--allow-commands", *files, env=os.environ | path)
    ours = voxbake.read("out/tissues/meshnet/tissues.nii.gz").array
    assert (ours != voxbake.read(data / "labels.nii.gz").array).sum() < 20
    assert set(np.unique(voxbake.read("out/tissues/thresholds/tissues.nii.gz").array)) == {0, 1, 2}
