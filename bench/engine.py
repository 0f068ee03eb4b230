"""What the engine itself costs: many tiny steps, planning, and memory over many cases."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path
from typing import Any

from timing import THREADS, VOXBAKE, Cost, heading, in_turns, launch, require, row

CASES = 100
STEPS = 10

SNAKEFILE = f"""
rule all:
    input: expand("made/{{case}}.{STEPS - 1}", case=range({CASES}))
rule step0:
    output: "made/{{case}}.0"
    shell: "echo {{wildcards.case}} > {{output}}"
""" + "".join(
    f"""
rule step{step}:
    input: "made/{{case}}.{step - 1}"
    output: "made/{{case}}.{step}"
    shell: "cp {{input}} {{output}}"
"""
    for step in range(1, STEPS)
)


def study(cases: int, size: int) -> str:
    """Every step of every case has its own result, so none is shared."""
    steps = [f"  s0: {{node: phantom, size: {size}, noise: 50, seed: $seed}}"]
    steps += [
        f"  s{n}: {{node: threshold, volume: s{n - 1}, min: {-n}e6, keep: values}}"
        if size > 8
        else f"  s{n}: {{node: rotate, volume: s{n - 1}, axis: z, degrees: {n}, grid: same}}"
        for n in range(1, STEPS)
    ]
    listed = [f"  c{case}: {{seed: {case}}}" for case in range(cases)]
    ending = f"outputs: {{last.nii: s{STEPS - 1}}}" if size <= 8 else "metrics: [size]"
    steps.append(f"  size: {{node: measure, volume: s{STEPS - 1}}}")
    return "\n".join(
        ["voxbake: 2", "params: {seed: 0}", "steps:", *steps, "cases:", *listed, ending]
    )


def commands() -> str:
    """The Snakefile's work: each step starts a shell, which copies the file before."""
    first = ["sh", "-c", 'echo "$0" > {made}', "$case"]
    steps: dict[str, Any] = {"s0": {"node": "command", "args": first, "outputs": {"made": "file"}}}
    for n in range(1, STEPS):
        # Its number keeps each step from being found in the cache as the one before.
        copy = ["sh", "-c", "cp {before} {made}", str(n)]
        steps[f"s{n}"] = {**steps["s0"], "args": copy, "inputs": {"before": f"s{n - 1}"}}
    return json.dumps(
        {
            "voxbake": 1,
            "params": {"case": 0},
            "steps": steps,
            "cases": {f"c{case}": {"case": case} for case in range(CASES)},
            "outputs": {f"{name}.txt": name for name in steps},
        }
    )


def ninja_file() -> str:
    lines = ["rule first\n  command = echo $out > $out", "rule next\n  command = cp $in $out"]
    for case in range(CASES):
        lines.append(f"build built/{case}.0: first")
        lines += [f"build built/{case}.{n}: next built/{case}.{n - 1}" for n in range(1, STEPS)]
    return "\n".join(lines) + "\n"


def tiny_steps(folder: Path, rounds: int) -> None:
    (folder / "tiny.yaml").write_text(study(CASES, 4))
    (folder / "shells.yaml").write_text(commands())
    (folder / "Snakefile").write_text(SNAKEFILE)
    (folder / "build.ninja").write_text(ninja_file())
    tools = Path(sys.executable).parent
    rivals = {
        "voxbake, built-in nodes": ([VOXBAKE, "run", "tiny.yaml"], ["out/tiny", ".voxbake"]),
        "voxbake, `command`": (
            [VOXBAKE, "run", "shells.yaml", "--allow-commands", "--cache=shells"],
            ["out/shells", "shells"],
        ),
        "Snakemake": ([str(tools / "snakemake"), f"-c{THREADS}"], ["made", ".snakemake"]),
        "Ninja": ([str(tools / "ninja"), f"-j{THREADS}"], ["built"]),
    }

    def cold(name: str) -> Cost:
        for leftover in rivals[name][1]:
            shutil.rmtree(folder / leftover, ignore_errors=True)
        return launch(rivals[name][0], folder)

    def count(recipe: str, status: str) -> int:
        steps = json.loads((folder / "out" / recipe / "run.json").read_text())["steps"]
        return sum(step["status"] == status for step in steps)

    heading(f"{CASES} cases × {STEPS} tiny steps", "", *rivals, "`command` over Snakemake")
    idle = {name: partial(launch, command, folder) for name, (command, _) in rivals.items()}
    first = {name: partial(cold, name) for name in rivals}
    for title, turns, status in [("cold", first, "ran"), ("nothing to do", idle, "cached")]:
        costs = in_turns(turns, rounds)
        made = [len(list((folder / name).iterdir())) for name in ["made", "built"]]
        made += [count(recipe, status) for recipe in ["tiny", "shells"]]
        require(made == [CASES * STEPS] * 4, "each tool has every step")
        ratio = costs["Snakemake"].seconds / costs["voxbake, `command`"].seconds
        row(title, *[f"{cost.seconds:.3f} s" for cost in costs.values()], f"{ratio:.0f}×")


def scaling(folder: Path, rounds: int) -> None:
    heading("Scaling", "", "small", "large", "ratio")

    def both(arguments: list[str], texts: list[str], turns: int) -> list[Cost]:
        for index, text in enumerate(texts):
            (folder / f"{index}.yaml").write_text(text)
        commands = {f"voxbake {n}": [VOXBAKE, *arguments, f"{n}.yaml"] for n in range(2)}
        rivals = {name: partial(launch, command, folder) for name, command in commands.items()}
        return list(in_turns(rivals, turns).values())

    def chain(length: int) -> str:
        steps = [
            f"  s{n}: {{node: threshold, volume: s{n - 1}, min: {n}}}" for n in range(1, length)
        ]
        ending = f"outputs: {{last.nii: s{length - 1}}}"
        return "\n".join(["voxbake: 2", "steps:", "  s0: {node: phantom}", *steps, ending])

    for title, texts in [
        ("over cases", [study(1_000, 4), study(10_000, 4)]),
        ("in one chain", [chain(10_000), chain(100_000)]),
    ]:
        small, large = (cost.seconds for cost in both(["check"], texts, 3 * rounds))
        row(
            f"planning 10,000 and 100,000 steps {title}",
            f"{small:.3f} s",
            f"{large:.3f} s",
            f"{large / small:.1f}×",
        )
    texts = [study(4, 160), study(200, 160)]
    small, large = (cost.megabytes for cost in both(["run", "--no-cache"], texts, 1))
    row(
        "peak memory, 4 and 200 cases of 160³",
        f"{small:.0f} MB",
        f"{large:.0f} MB",
        f"{large / small:.2f}×",
    )


def many_cases(folder: Path, rounds: int) -> None:
    (folder / "many.yaml").write_text(study(10_000, 4))
    run = partial(launch, [VOXBAKE, "run", "many.yaml", "--cache=many", "-q"], folder)
    heading(f"10,000 cases × {STEPS} tiny steps", "", "time", "peak MB")
    for title, cost in [
        ("cold", run()),
        ("nothing to do", in_turns({"voxbake": run}, rounds)["voxbake"]),
    ]:
        row(title, f"{cost.seconds:.1f} s", f"{cost.megabytes:.0f}")


def run(folder: Path, rounds: int) -> None:
    tiny_steps(folder, rounds)
    scaling(folder, rounds)
