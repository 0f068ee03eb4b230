"""The simulated probe on a real CT, and a body's GLB against Khronos's validator and VTK."""

import json
import os
import subprocess

import numpy as np
import SimpleITK as sitk
import vtk
from scipy import ndimage

from harness import DATA, array, main, run

ABDOMEN = {
    name: {"type": "volume", "file": DATA / f"ct-abdomen/{name}.nii.gz"}
    for name in ("ct", "labels")
}
VALIDATE = """
require("gltf-validator").validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[1])))
  .then((report) => console.log(JSON.stringify(report.issues)));
"""


def greys(**ports):
    """The mean grey of each tissue in a frame through the liver, gallbladder and vena cava."""
    held = {
        "position": [-135, -215, 372],
        "direction": [1, 0.35, 0],
        "across": "y",
        "angle": 65,
        "width": 50,
        "depth": 170,
    }
    step = {"node": "probe", "volume": "ct", "mode": "bmode", **held, **ports}
    frame = sitk.ReadImage(run(ABDOMEN, {"a": step}, {"a.nrrd": "a.volume"})[0] / "a.nrrd")
    ct, labels = (
        array(
            sitk.Resample(sitk.ReadImage(own["file"]), frame, interpolator=sitk.sitkNearestNeighbor)
        )[0]
        for own in ABDOMEN.values()
    )
    seen = array(frame)[0]
    lit = ndimage.uniform_filter(seen.astype("f4"), 9) > 40
    masks = {
        "liver": (labels == 5) & lit,
        "bile": labels == 4,
        "kidney": labels == 2,
        "vein": labels == 63,
        "fat": (abs(ct + 100) < 30) & lit,
    }
    return {
        name: seen[ndimage.binary_erosion(mask, iterations=3)].mean()
        for name, mask in masks.items()
    }


def check_a_ct_shows_its_tissues_and_its_labels_add_the_vessels():
    bare, labelled = greys(), greys(labels="labels")
    print(bare, labelled)
    assert bare["bile"] + 50 < bare["liver"] < bare["fat"] - 12
    assert bare["kidney"] < bare["liver"] - 12
    assert labelled["vein"] < labelled["liver"] - 40


def check_a_rigged_body_is_valid_gltf_and_lies_where_the_plain_one_does():
    def body(**ports):
        meshes = {
            "recipe": "body-meshes",
            "body": "a",
            "tissues": "a.tissues",
            "triangles": 20000,
            **ports,
        }
        return (
            run({}, {"a": {"node": "layered_body", "spacing": 2}, "b": meshes}, {"a.glb": "b"})[0]
            / "a.glb"
        )

    bounds = []
    for file in (body(), body(joints="a.joints")):
        modules = {**os.environ, "NODE_PATH": os.environ["VOXBAKE_NODE_MODULES"]}
        issues = json.loads(subprocess.check_output(["node", "-e", VALIDATE, file], env=modules))
        assert issues["numErrors"] == issues["numWarnings"] == 0, issues["messages"][:3]
        reader, merged = vtk.vtkGLTFReader(), vtk.vtkCompositeDataGeometryFilter()
        reader.SetFileName(str(file))
        merged.SetInputConnection(reader.GetOutputPort())
        merged.Update()
        bounds.append(merged.GetOutput().GetBounds())
    assert b"inverseBindMatrices" in file.read_bytes()
    np.testing.assert_allclose(*bounds, atol=1e-5)


main(globals())
