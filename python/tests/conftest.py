import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import voxbake

COMMAND = shutil.which("voxbake", path=Path(sys.executable).parent)
VALUES = np.arange(60, dtype="i2").reshape(3, 4, 5)
AFFINE = np.array([[0, -2, 0, 5], [1.5, 0, 0, -7], [0, 0, 3, 1], [0, 0, 0, 1]])


class Lab:
    """A folder `study` with a scan and a recipe, run from the folder above it."""

    def write(self, name, text):
        (path := Path("study", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def recipe(self, code, more=None, **step):
        self.write("seg.py", code)
        usual = {"node": "python", "function": "seg.py:f", "python": sys.executable}
        found = usual | {"inputs": {"scan": "scan"}, "outputs": {"mask": "labels"}} | step
        recipe = {
            "voxbake": 1,
            "inputs": {"scan": {"type": "volume", "file": "scan.nrrd"}},
            "steps": {"found": found},
            "outputs": {"mask.nrrd": "found"},
        }
        self.write("r.yaml", json.dumps(recipe | (more or {})))

    def command(self, *words, code=0, **options):
        done = subprocess.run(
            [COMMAND, *words], capture_output=True, text=True, check=False, **options
        )
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    def run(self, *words, **options):
        return self.command("run", "study/r.yaml", "--allow-commands", *words, **options)

    def mask(self):
        return voxbake.read("out/r/mask.nrrd")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    voxbake.write(voxbake.Volume(VALUES, AFFINE), "study/scan.nrrd")
    return Lab()
