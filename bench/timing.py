"""Timing whole processes, in turns, and printing the results."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

VOXBAKE = str(Path(__file__).resolve().parent.parent / "target/release/voxbake")
THREADS = len(os.sched_getaffinity(0))

# A child's peak memory starts from its parent's, so a tiny fresh process does the launching.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n[{time.perf_counter() - began}, {usage.ru_maxrss / 1024}]")
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass
class Cost:
    seconds: float
    megabytes: float
    printed: str = ""


def launch(command: Sequence[str | Path], folder: Path) -> Cost:
    arguments = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    printed, _, measured = done.stdout.strip().rpartition("\n")
    seconds, megabytes = json.loads(measured)
    return Cost(seconds, megabytes, printed.strip())


def in_turns(rivals: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """Median costs. A peer four times slower than another peer is not tried again."""
    costs: dict[str, list[Cost]] = {name: [] for name in rivals}
    for _ in range(rounds):
        peers = [own[0].seconds for name, own in costs.items() if own and is_peer(name)]
        for name, rival in rivals.items():
            if not (peers and is_peer(name) and costs[name][0].seconds > 4 * min(peers)):
                costs[name].append(rival())
    return {
        name: Cost(
            statistics.median(cost.seconds for cost in own),
            statistics.median(cost.megabytes for cost in own),
            own[-1].printed,
        )
        for name, own in costs.items()
    }


def selected(jobs: Mapping[str, Any]) -> dict[str, Any]:
    """Those that KERNELS names, if it is set."""
    only = os.environ.get("KERNELS", "").split()
    return {name: job for name, job in jobs.items() if not only or name in only}


def is_peer(name: str) -> bool:
    return not name.startswith("voxbake")


def require(holds: object, claim: str) -> None:
    if not holds:
        raise SystemExit(f"it is not so that {claim}")


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)
