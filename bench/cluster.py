"""Many tiny cases: 100,000 here, and 10,000 on Slurm if this runs under `.ci/slurm`."""

import json
import os
import shutil
from pathlib import Path

from timing import VOXBAKE, Cost, heading, launch, require, row

STEPS = 12


def study(folder: Path, cases: int) -> list[str]:
    """Every step of every case has its own result."""
    folder.mkdir()
    steps = {"s0": {"node": "phantom", "size": 4, "noise": 50, "seed": "$seed"}}
    steps |= {
        f"s{n}": {"node": "math", "op": "add", "volume": f"s{n - 1}", "value": n}
        for n in range(1, STEPS - 1)
    }
    steps["size"] = {"node": "measure", "volume": f"s{STEPS - 2}"}
    ends = {"outputs": {"last.nii": f"s{STEPS - 2}"}, "metrics": ["size.mean"]}
    (folder / "r.yaml").write_text(
        json.dumps(
            {"voxbake": 1, "params": {"seed": 0}, "steps": steps, "cases": "cases.csv", **ends}
        )
    )
    (folder / "cases.csv").write_text("case,seed\n" + "".join(f"c{n},{n}\n" for n in range(cases)))
    return [VOXBAKE, "run", "r.yaml", "-q"]


def report(title: str, folder: Path, cases: int, cost: Cost) -> None:
    require(
        len((folder / "out/r/scores.csv").read_text().splitlines()) == cases + 1,
        "every case is scored",
    )
    row(
        title,
        f"{cost.seconds:.1f} s",
        f"{1000 * cost.seconds / cases:.2f} ms",
        f"{cost.megabytes:.0f}",
    )


def run(folder: Path, rounds: int) -> None:
    heading(f"Cases of {STEPS} tiny steps", "", "time", "a case", "peak MB")
    for cases in 10_000, 100_000:
        place = folder / f"cohort-{cases}"
        report(
            f"{cases:,} here, without a cache",
            place,
            cases,
            launch([*study(place, cases), "--no-cache"], place),
        )
        shutil.rmtree(place)
    if "SLURM_CONF" not in os.environ:
        return
    place, cases = folder / "cluster", 10_000
    command = [*study(place, cases), "--executor=slurm", "--cases-per-task=100", "--cpus=1"]
    cost = launch(command, place)
    report(f"{cases:,} on Slurm, 100 to a task", place, cases, cost)
    record = json.loads((place / "out/r/run.json").read_text())
    last = max(step["timing"][2] for step in record["steps"])
    report(
        "of that, after the last task's last step",
        place,
        cases,
        Cost(cost.seconds - last, cost.megabytes),
    )
    report("again, with nothing to do", place, cases, launch(command, place))
    shutil.rmtree(place)
