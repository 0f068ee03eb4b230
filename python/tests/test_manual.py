from pathlib import Path

import numpy as np

import voxbake

STUDY = """voxbake: 2
inputs: {scan: volume}
params: {min: 100}
cases: {"001": {scan: ct.nii.gz}}
steps:
  found: {node: threshold, volume: scan, min: $min}
  size: {node: measure, volume: found}
metrics: [size.voxels]
"""


def test_the_docs_example_of_the_module_runs(lab):
    blocks = (Path(__file__).parents[2] / "docs/python.md").read_text().split("```python\n")
    example = next(it for it in blocks if it.startswith("import voxbake")).partition("```")[0]
    values = np.array([[[0, 150, 250, 350]]], "i2")
    voxbake.write(voxbake.Volume(values, np.eye(4)), "ct.nii.gz")
    Path("study.yaml").write_text(STUDY)
    exec(example, names := {})  # noqa: S102
    assert names["study"].results[0]["size.voxels"] == 2
    assert voxbake.read("mask.nrrd").array.tolist() == [[[0, 0, 0, 1]]]
