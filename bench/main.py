"""Compares voxbake with its peers, and prints Markdown tables."""

import argparse
import tempfile
from pathlib import Path

import cluster
import cohort
import deformable
import engine
import everyday
import export
import joints
import kernels
import large
import methods
import pipeline
import python_step
import ribs
import scoring
import series
import speckle
import speckle_sweeps
import study
import viewer
from timing import THREADS

SUITES = {
    "kernels": kernels.run,
    "everyday": everyday.run,
    "deformable": deformable.run,
    "confidence": deformable.confidence,
    "atlases": cohort.atlases,
    "template": cohort.template,
    "gather": cohort.gather,
    "motion": series.motion,
    "tiles": series.tiles,
    "export": export.run,
    "pipeline": pipeline.surface,
    "files": pipeline.files,
    "large": large.run,
    "study": study.run,
    "scoring": scoring.run,
    "python": python_step.run,
    "engine": engine.run,
    "cases": engine.many_cases,
    "cluster": cluster.run,
    "centering": ribs.centering,
    "findings": ribs.findings,
    "numbering": ribs.numbering,
    "joints": joints.run,
    "speckle": speckle.run,
    "tilt": speckle_sweeps.run,
    "viewer": viewer.run,
    **methods.SUITES,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    print(f"{THREADS} threads, medians of {arguments.rounds} rounds")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.suites or SUITES:
            SUITES[name](Path(folder), arguments.rounds)


if __name__ == "__main__":
    main()
