"""What a `python` step costs beyond its function."""

import json
import statistics
import sys
from pathlib import Path

import datasets
from pipeline import cold
from timing import heading, row

FUNCTION = """
import numpy
masks = {}
def give(scan, n):
    shape = scan.array.shape
    if shape not in masks:
        masks[shape] = numpy.ones(shape, "u1")
    return masks[shape]
"""


def run(folder: Path, rounds: int) -> None:
    """The first call starts the worker, and the function makes its mask once."""
    heading("A `python` step that does nothing", "", "first call", "later calls")
    (folder / "give.py").write_text(FUNCTION)
    scans = {"8³ voxels": {"steps": {"scan": {"node": "phantom", "size": 8}}}}
    if datasets.DATA is not None:
        chest = str(datasets.chest_folder(folder, datasets.DATA))
        scans["the chest CT in, a mask out"] = {
            "inputs": {"scan": {"type": "volume", "file": chest}}
        }
    step = {
        "node": "python",
        "function": "give.py:give",
        "python": sys.executable,
        "inputs": {"scan": "scan"},
        "params": {"n": "$n"},
        "outputs": {"mask": "labels"},
        "for_each": {"n": list(range(1 + 2 * rounds))},
        "workers": 1,
    }
    for title, scan in scans.items():
        recipe = {"voxbake": 1, **scan, "steps": {**scan.get("steps", {}), "give": step}}
        (folder / "give.yaml").write_text(json.dumps(recipe))
        cold(["give.yaml", "--allow-commands", "--no-cache", "--target", "give"], folder)
        steps = json.loads((folder / "out/give/run.json").read_text())["steps"]
        first, *later = (own["seconds"] for own in steps if own["node"] == "python")
        row(title, f"{first:.3f} s", f"{statistics.median(later):.4f} s")
