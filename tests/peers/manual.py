"""Runs every recipe and command that the manual shows, page by page, on the files of `manual_files.py`."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from harness import main
from manual_files import pages

PROJECT = Path(__file__).resolve().parents[2]
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join(
        [
            *(str(Path(it).parent) for it in (os.environ["VOXBAKE"], sys.executable)),
            os.environ["PATH"],
        ]
    ),
    "RCLONE_CONFIG_LAB_TYPE": "local",
}

# What starts a block or a line that something else runs.
RUN_ELSEWHERE = {
    "cargo test": ".ci/run",
    "cargo install": ".ci/release",
    "cargo run --release -- run tpose-study": ".ci/release",
    "pip install": ".ci/wheel",
    "import voxbake": "python/tests",
    "voxbake: 2\ninputs: {scan: volume, model: file}": "python/tests",
    "voxbake run tissues.yaml": "python/tests",
    "VOXBAKE_DATA=path/to/data bench/run": "nothing, since it takes hours",
}
# For time, these commands get a further argument.
NARROWED = {
    "run rib-study": "--variant as-is",
    "run carotid-tracked-study": "--variant stacked",
    "run tpose-in-womb": "--target free",
    "run unwind-femur": "--set shown.angles=16",
}


def shell(line, folder):
    done = subprocess.run(
        line, shell=True, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"


def view(line, folder):
    """Starts the viewer, and stops it once it has given its address."""
    with subprocess.Popen(
        f"exec {line}",
        shell=True,
        cwd=folder,
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as viewer:
        has_address = any("http://127.0.0.1" in said for said in viewer.stdout)
        viewer.send_signal(signal.SIGKILL)
    assert has_address, line


def sections(recipe):
    return {part.partition(":")[0]: part for part in re.split(r"(?m)^(?=\w+:)", recipe) if part}


def names_in(section):
    return re.findall(r"(?m)^  (\w+):", section)


def completed(part, rest):
    """A part of a recipe, with those keys, inputs and steps of `rest` that it lacks."""
    own = sections(part)
    for key, section in sections("voxbake: 2\n" + rest).items():
        if key not in own:
            own[key] = section
        elif key in ("inputs", "steps"):
            lines = section.splitlines(keepends=True)[1:]
            own[key] += "".join(it for it in lines if names_in(it)[0] not in names_in(own[key]))
    return own.pop("voxbake") + "".join(own.values())


def run_recipe(block, page, folder):
    is_whole = block.startswith("voxbake:")
    recipe = block if is_whole else completed(block, page.rest)
    (folder / "example.yaml").write_text(recipe)
    own = sections(block)
    has_results = own.keys() & {"outputs", "metrics", "tune", "variants"}
    shown = [] if has_results else names_in(own.get("steps") or own["inputs"])
    targets = " ".join(f"--target {name}" for name in shown)
    shell(f"voxbake run example.yaml --allow-commands {targets}", folder)


def run_commands(block, folder):
    for line in block.replace("\\\n", " ").splitlines():
        line = re.sub(r"\s+#.*", "", line)
        if line.startswith("voxbake view"):
            view(line, folder)
        elif not line.startswith(tuple(RUN_ELSEWHERE)):
            shell(" ".join([line, *(more for it, more in NARROWED.items() if it in line)]), folder)


def furnish(page, folder):
    for name, source in page.files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(source, str):
            path.write_text(source)
        elif source.is_dir():
            shutil.copytree(source, path, copy_function=shutil.copyfile)
        else:
            shutil.copyfile(source, path)


def follow(path, page):
    folder = Path("pages", path.stem, "study").resolve()
    folder.mkdir(parents=True)
    furnish(page, folder)
    blocks = re.findall(r"(?ms)(.*?)^```(\w*)\n(.*?)^```\n", path.read_text())
    blocks = [it for it in blocks if not it[2].startswith(tuple(RUN_ELSEWHERE)) or it[1] == "sh"]
    for before, language, block in blocks:
        if (
            language == "python"
            and (name := re.findall(r"`(\w+\.py)`", before)[-1]) not in page.files
        ):
            (folder / name).write_text(block)
        if language == "csv":
            (folder / page.table).write_text(block)
    shell(page.first, folder)
    for _, language, block in blocks:
        assert language in ("yaml", "sh", "python", "csv", "text"), block
        if language == "yaml":
            run_recipe(block, page, folder)
        if language == "sh":
            run_commands(block, folder)


def add_checks():
    """A check for each page with an example. The tutorial has a test of its own, which needs no data."""
    furnished = pages()
    for path in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]:
        if "```" in path.read_text() and path.stem != "tutorial":
            check = lambda path=path: follow(path, furnished[path.stem])
            check.__name__ = f"check_{path.stem}"
            globals()[check.__name__] = check


add_checks()
main(globals())
