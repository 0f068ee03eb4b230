"""A whole study of the six public chests, beside SimpleITK, cc3d and VTK in a process for each core."""

import sys
from functools import partial
from pathlib import Path

import SimpleITK as sitk

import datasets
from pipeline import cold
from timing import heading, in_turns, launch, require, row

SCRIPT = Path(__file__).with_name("study_script.py")
RECIPE = """voxbake: 2
inputs: {scan: volume}
params: {min: 200}
sweep: {min: [200, 300]}
cases: {scan: 'CHESTS/*.nii.gz'}
steps:
  smooth:  {node: gaussian, volume: scan, sigma: 1}
  bright:  {node: threshold, volume: smooth, min: $min}
  largest: {node: largest_component, volume: bright}
  skin:    {node: isosurface, volume: largest, level: 0.5}
outputs: {mask.nii.gz: largest, surface.stl: skin}
"""


def run(folder: Path, rounds: int) -> None:
    if datasets.DATA is None:
        print("\nThe study needs VOXBAKE_DATA.")
        return
    chests = datasets.DATA / "ct-ribs"
    (folder / "study.yaml").write_text(RECIPE.replace("CHESTS", str(chests)))
    rivals = {
        "SimpleITK, cc3d and VTK": partial(launch, [sys.executable, SCRIPT, chests], folder),
        "voxbake": partial(cold, ["study.yaml"], folder),
    }
    peer, own = in_turns(rivals, rounds).values()
    for mask in (folder / "out/study").glob("*/*/mask.nii.gz"):
        theirs = folder / f"{mask.parts[-3]}-{mask.parts[-2][-3:]}.nii.gz"
        require(overlap(mask, theirs) > 0.97, "the masks agree")
    stored = sum(file.stat().st_size for file in (folder / ".voxbake").rglob("*") if file.is_file())
    heading("A study of six chests", "peer", "voxbake", "faster by", "cache")
    cells = [f"{peer.seconds:.1f} s", f"{own.seconds:.2f} s", f"{peer.seconds / own.seconds:.1f}×"]
    row(*cells, f"{stored / 1e6:.0f} MB")


def overlap(first: Path, second: Path) -> float:
    """Dice. SimpleITK approximates the Gaussian by recursion, so the masks are not equal."""
    one, other = (sitk.GetArrayFromImage(sitk.ReadImage(path)) > 0 for path in (first, second))
    return float(2 * (one & other).sum() / (one.sum() + other.sum()))
