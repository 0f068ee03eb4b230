"""The module `voxbake`."""

import os
import re
import signal
import sys
import threading
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from conftest import AFFINE, VALUES

import voxbake
from voxbake import _declarations, _handles, nodes, v2


def test_geometry_is_that_of_simpleitk_and_nibabel(lab):
    scan, theirs = voxbake.read("study/scan.nrrd"), sitk.ReadImage("study/scan.nrrd")
    assert scan.spacing == theirs.GetSpacing() == (1.5, 2, 3)
    for image in (theirs, scan.to_sitk()):
        assert image.TransformIndexToPhysicalPoint((1, 2, 1)) == tuple(AFFINE[:3] @ [1, 2, 1, 1])
    sitk.WriteImage(theirs, "a.nii")
    np.testing.assert_allclose(scan.to_nibabel().affine, nibabel.load("a.nii").affine, 0, 1e-5)
    np.testing.assert_array_equal(scan.to_nibabel().dataobj, nibabel.load("a.nii").dataobj)


def test_nodes_share_memory_and_see_changes(lab):
    scan = voxbake.read("study/scan.nrrd")
    assert np.shares_memory(_handles.from_handle(_handles.to_handle(scan)).array, scan.array)
    voxels = nodes.threshold(scan, min=np.int16(50)).array
    np.testing.assert_array_equal(voxels, VALUES >= 50)
    scan.affine[:3, :3] *= 2
    assert nodes.measure(scan)["volume"] == pytest.approx(59 * 9 * 8)
    assert nodes.components(scan.like(voxels), output="table")["count"] == 1
    assert scan._repr_png_().startswith(b"\x89PNG")


def test_errors_and_warnings_are_ours(lab):
    scan = voxbake.read("study/scan.nrrd")
    for call, message in [
        (lambda: nodes.threshold(scan, mni=1), "`min`"),
        (lambda: nodes.gaussian(scan, sigma=-1), "must be"),
        (lambda: nodes.threshold(nodes.isosurface(scan, level=9), min=1), "not a mesh"),
        (lambda: nodes.threshold(voxbake.Volume(VALUES, np.diag([0, 1, 1, 1])), min=1), ""),
        (lambda: voxbake.read("absent.nii"), "absent.nii"),
        (lambda: voxbake.run("surface"), "has no file"),
    ]:
        with pytest.raises(voxbake.Error, match=message or None):
            call()
    with pytest.warns(UserWarning, match="empty"):
        nodes.measure(scan.like(VALUES * 0))


def test_a_study_gives_its_scores_and_values(lab):
    study = voxbake.run("threshold-study", out="out", cases=["box-1", "torus-1"])
    row = study.results[0]
    assert (row["case"], row["variant"], row["min"]) == ("box-1", "plain", 500)
    which = {"case": "box-1", "variant": "plain,min=500"}
    found, truth = (study.value(name, **which).array > 0 for name in ("found", "scan.truth"))
    assert row["score.dice"] == 2 * (found & truth).sum() / (found.sum() + truth.sum())
    assert study.to_pandas().shape == (8, 5)
    assert "is best" in study._repr_html_()
    with pytest.raises(voxbake.Error, match="say which variant"):
        study.value("found", case="box-1")


def test_ctrl_c_arrives_from_a_thread_that_runs_meanwhile(lab):
    lab.recipe("import time\ndef f(scan): time.sleep(600)")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        voxbake.run("study/r.yaml", allow_commands=True)


def test_each_edition_has_its_own_defaults(lab):
    places = np.random.default_rng(0).uniform(-4, 4, (300, 3))
    field = nodes.rbf_fit(voxbake.Points(places, values={"value": places[:, 0]}), smoothing=0)
    for module, level in [(nodes, 0.5), (v2.nodes, 0)]:
        np.testing.assert_allclose(module.isosurface(field=field).vertices[:, 0], level, 0, 1e-3)
    assert set(v2.__all__) >= set(voxbake.__all__) and v2.Volume is voxbake.Volume


def test_a_deformation_is_passed_on_and_refused_where_it_does_not_fit(lab):
    scan = voxbake.read("study/scan.nrrd")
    field = v2.nodes.displacement_field(voxbake.Transform(np.eye(4)), scan)
    moved = v2.nodes.resample(scan, transform=field, interpolation="nearest")
    np.testing.assert_array_equal(moved.array, scan.array)
    with pytest.raises(voxbake.Error, match="needs a linear transform"):
        v2.nodes.rotate(scan, field)


def test_every_node_has_its_function_and_stub(lab):
    listed = sorted(re.findall(r"^  (\w+)  ", lab.command("nodes"), re.MULTILINE))
    assert v2.nodes.__all__ == listed
    assert set(nodes.__all__) == {*listed, "trace_bones", "unwind_sharp"}
    for edition, module in [(1, nodes), (2, v2.nodes)]:
        assert all(getattr(module, name).__doc__.startswith(name) for name in module.__all__)
        stubs = Path(module.__file__).with_suffix(".pyi")
        assert stubs.read_text() == _declarations.stubs(edition), (
            f"python -m voxbake._declarations {edition} > {stubs.name}"
        )
    assert sys.prefix in voxbake.__file__
