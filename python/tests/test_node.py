"""The node `python`, through the installed command."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import AFFINE, COMMAND, VALUES

import voxbake

CASES = {"params": {"n": 0}, "cases": {f"c{n}": {"n": n} for n in range(4)}}
SLEEPER = """import os, subprocess, time
def f(scan):
    child = subprocess.Popen(["sleep", "600"])
    open({path!r} + "~", "w").write(f"{{os.getpid()}} {{child.pid}}")
    os.rename({path!r} + "~", {path!r})
    {then}
"""


@pytest.mark.parametrize(
    "result",
    [
        "scan.array >= level",
        "(scan.array >= level) * 1",
        "{'mask': scan.like(scan.array >= level)}",
        "scan.to_sitk() >= level",
        "scan.like((scan.array >= level).astype('u1')).to_nibabel()",
    ],
)
def test_every_kind_of_volume_comes_back_on_its_grid(lab, result):
    lab.recipe(f"def f(scan, level): return {result}", params={"level": 9})
    lab.run("--set", "found.params.level=30")
    np.testing.assert_array_equal(lab.mask().array, VALUES >= 30)
    np.testing.assert_allclose(lab.mask().affine, AFFINE)


def test_tables_meshes_points_and_transforms_pass(lab):
    code = """import numpy, pandas
def f(scan):
    return dict(t={"top": scan.array.max()}, d=pandas.DataFrame({"a": [1, 2], "b": ["x", "y"]}),
                m=(numpy.eye(3), [[0, 1, 2]]), p=[[1, 2, 3]], x=scan.affine)"""
    types = {"t": "table", "d": "table", "m": "mesh", "p": "points", "x": "transform"}
    lab.recipe(code, {"outputs": {"t.csv": "found"}}, outputs=types)
    value = voxbake.run("study/r.yaml", allow_commands=True).value
    assert value("found")["top"] == 59
    assert value("found.d").rows == [[1, "x"], [2, "y"]]
    assert value("found.m").triangles.tolist() == [[0, 1, 2]]
    assert value("found.p").positions.tolist() == [[1, 2, 3]]
    np.testing.assert_array_equal(value("found.x"), AFFINE)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return scan.array.T", "the output `mask`: the array has the shape (5, 4, 3)"),
        ("return None", "the output `mask`: expected an array"),
        ("return scan.array / 2", "whole numbers"),
        ("return {'other': 1}", "the keys ['mask']"),
        ("print('so far'); 1 / 0", "line 1, in f"),
        ("import os; print('so far'); os.abort()", "SIGABRT"),
    ],
)
def test_a_failure_says_what_happened(lab, body, message):
    lab.recipe(f"def f(scan): {body}")
    said = lab.run(code=1)
    assert message in said
    assert "<voxbake" not in said
    assert ("| so far" in said) == ("print" in body)


def test_only_what_was_used_reruns_it(lab):
    lab.recipe(
        "def f(scan):\n import tools.late, extra\n print('hello')\n return scan.array > tools.late.LEVEL"
    )
    for name, text in [("tools/late.py", "LEVEL = 1"), ("unused.py", ""), ("site/extra.py", "")]:
        lab.write(name, text)
    lab.write("site/extra-1.dist-info/RECORD", "extra.py,,")
    lab.write("site/extra-1.dist-info/METADATA", "Version: 1")
    env = os.environ | {"PYTHONPATH": "study/site"}
    lab.run("--out", "first", env=env)
    lab.write("unused.py", "# edited")
    said = lab.run("-v", env=env)
    assert "0 ran" in said
    assert "| hello" in said
    assert "hello" in Path("out/r/report.html").read_text()
    lab.write("tools/late.py", "LEVEL = 9")
    assert "tools/late.py changed" in lab.run(env=env)
    assert lab.mask().array.sum() == 50
    assert "found: tools/late.py changed" in lab.command("diff", "first", "out/r")
    assert "late.py changed" in lab.command("verify", "first", "--allow-commands", code=1, env=env)
    lab.write("tools/late.py", "LEVEL = 1")
    assert "0 ran" in lab.run(env=env)
    lab.write("site/extra-1.dist-info/METADATA", "Version: 2")
    assert "package extra: 1 -> 2" in lab.run(env=env)
    used = json.loads(Path("out/r/run.json").read_text())["build"]["used"]["found"]
    assert used["package numpy"] == np.__version__
    assert sys.version.split()[0] in used["interpreter"]


def test_a_module_that_was_missing_reruns_it_once_it_appears(lab):
    lab.recipe(
        "try: from fast import LEVEL\nexcept ImportError: LEVEL = 0\ndef f(scan): return scan.array > LEVEL"
    )
    lab.run()
    assert "0 ran" in lab.run()
    lab.write("fast.py", "LEVEL = 9")
    assert "module fast: absent -> fast.py" in lab.run()
    assert lab.mask().array.sum() == 50


def test_a_file_that_hides_another_reruns_it(lab):
    lab.recipe("", function="pack/net.py:f")
    lab.write("pack/__init__.py", "")
    lab.write("pack/net.py", "from . import own\ndef f(scan): return scan.array > own.LEVEL")
    lab.write(
        "pack/own.py",
        "import sys\nsys.path[:0] = [__file__[:-6] + it for it in 'ab']\nfrom h import LEVEL",
    )
    for name, level in [("b/h.py", 1), ("a/h.py", 2), ("own/__init__.py", 3)]:
        lab.write(f"pack/{name}", f"LEVEL = {level}")
        lab.run()
        assert lab.mask().array.sum() == 59 - level
        assert "0 ran" in lab.run()


def test_one_worker_serves_every_case_and_a_crash_fails_one(lab):
    code = """import os, time
def f(scan, n):
    time.sleep(0.1)
    return os._exit(3) if n == 2 else {"pid": os.getpid()}"""
    more = CASES | {"outputs": {}, "metrics": ["found"]}
    lab.recipe(code, more, params={"n": "$n"}, outputs={"t": "table"}, workers=1)
    with pytest.warns(UserWarning, match="c2/found: Python ended with exit status: 3"):
        study = voxbake.run("study/r.yaml", allow_commands=True, keep_going=True, jobs=4)
    pids = [row["found.pid"] for row in study.results]
    assert pids[2] is None
    assert len(set(pids) - {None}) <= 2


@pytest.mark.parametrize("ending", ["timeout", "crash", "return", signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left(lab, ending):
    then = {"crash": "os.abort()", "return": "return scan"}.get(ending, "time.sleep(600)")
    path = Path("pids").absolute()
    lab.recipe(SLEEPER.format(path=str(path), then=then), timeout=5 if ending == "timeout" else 600)
    with subprocess.Popen([COMMAND, "run", "study/r.yaml", "--allow-commands"]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.05)
        if isinstance(ending, int):
            process.send_signal(ending)

    def is_alive(pid):
        try:
            return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
        except OSError:
            return False

    for _ in range(200):
        if not any(map(is_alive, path.read_text().split())):
            return
        time.sleep(0.05)
    pytest.fail("a process is left")


def test_inline_dependencies_go_through_uv_and_its_lock(lab):
    def script(*needs):
        header = f"# /// script\n# dependencies = {json.dumps(needs)}\n# ///\n"
        lab.recipe(header + "import six\ndef f(scan): return scan")

    script("numpy", "six==1.16.0")
    assert "pip install uv" in lab.run(code=1, env={"PATH": ""})
    env = os.environ | {
        "PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}",
        "UV_CACHE_DIR": os.path.abspath("uv"),
    }
    subprocess.run(["uv", "lock", "--script", "study/seg.py"], env=env, check=True)
    script("numpy", "six")
    assert "--locked" in lab.run(code=1, env=env)
    subprocess.run(["uv", "lock", "--script", "study/seg.py"], env=env, check=True)
    lab.run(env=env)
    assert '"package six": "1.16.0"' in Path("out/r/run.json").read_text()


def test_variables_and_files_that_it_reads_rerun_it(lab):
    lab.recipe(
        "import os, pathlib, numpy\n"
        "def f(scan):\n"
        "    file = pathlib.Path(__file__).with_name('more.txt')\n"
        "    more = numpy.loadtxt(file) if file.exists() else 0\n"
        "    return scan.array >= int(os.getenv('LEVEL', 0)) + more\n"
    )

    def run(level):
        said = lab.run(env=os.environ | {"OTHER": level} | ({"LEVEL": level} if level else {}))
        return "ran     found" in said, lab.mask().array.sum()

    assert [run(""), run("0000010"), run("0000010")] == [(True, 60), (True, 50), (False, 50)]
    assert "0000010" not in Path("out/r/run.json").read_text()
    for more in 5, 7:
        lab.write("more.txt", str(more))
        assert [run("0000010"), run("0000010")] == [(True, 50 - more), (False, 50 - more)]


def test_an_edit_during_a_run_fails_it(lab):
    code = "def f(scan, n):\n    print('# edit', file=open(__file__, 'a'), flush=True)\n    return scan\n"
    lab.recipe(code, {"cases": {own: {"found.params.n": own} for own in "ab"}})
    assert "seg.py changed during the run" in lab.run("-j1", code=1)


def test_an_image_without_geometry_takes_its_inputs_and_says_so(lab):
    lab.recipe("import SimpleITK as s\ndef f(scan): return s.GetImageFromArray(scan.array)")
    assert "without geometry" in lab.run()
    assert np.allclose(lab.mask().affine, AFFINE)


def test_nibabel_takes_masks_and_gives_its_units():
    image = voxbake.Volume(VALUES > 7, AFFINE).to_nibabel()
    assert image.get_fdata().sum() == 52
    image.header.set_xyzt_units("micron")
    assert np.allclose(voxbake.Volume.from_image(image).spacing, [0.0015, 0.002, 0.003])
