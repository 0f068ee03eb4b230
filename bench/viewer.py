"""How long the viewer's server takes for a picture, from asking to the last byte."""

import json
import math
import statistics
import subprocess
import time
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from methods import public
from timing import VOXBAKE, heading, require, row

# The page names its window in every request.
WINDOW = [-1000, 1000]


def run(folder: Path, rounds: int) -> None:
    if (chest := public(folder, "chest")) is None:
        return
    (chest / "view.yaml").write_text(
        "voxbake: 2\ninputs: {ct: {type: volume, file: image.nii}}\nsteps: {bone: {node: threshold, volume: ct, min: 300}}"
    )
    with subprocess.Popen(
        [VOXBAKE, "view", "-q", "view.yaml"], cwd=chest, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout is not None
            measure(server.stdout.readline().strip(), rounds)
        finally:
            server.kill()


def milliseconds(seconds: list[float]) -> list[str]:
    return [f"{1000 * own:.0f} ms" for own in (statistics.median(seconds), max(seconds))]


def measure(address: str, rounds: int) -> None:
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc)

    def ask(route: str, **asked: Any) -> bytes:
        connection.request(
            "POST",
            f"{parts.path}api/{route}",
            json.dumps(asked).encode(),
            {"content-type": "application/json"},
        )
        response = connection.getresponse()
        require(response.status == 200, f"the viewer answers {route}")
        return response.read()

    state = {"version": 0, "running": True}
    while state["running"]:
        sides = (state := json.loads(ask("state", after=state["version"])))["sides"]
    ct = sides[0][0]["outputs"][0]["value"]
    middle = json.loads(ask("facts", value=ct))["middle"]

    def times(title: str, route: str, side: int, count: int, **asked: Any) -> None:
        seconds, pictures = [], set()
        for n in range(count * rounds):
            look = {
                "value": ct,
                "center": [x + n for x in middle],
                "size": [side, side],
                "pixel": 400 / side,
                "window": WINDOW if route == "slice" else None,
            }
            turned = {"right": [math.cos(n / 7), math.sin(n / 7), 0], "down": [0, 0, -1]}
            began = time.perf_counter()
            pictures.add(ask(route, **{**look, **turned, **asked}))
            seconds.append(time.perf_counter() - began)
        require(len(pictures) == len(seconds), "every picture is another")
        row(title, f"{side}×{side}", *milliseconds(seconds))

    heading("The viewer on the chest CT", "", "pixels", "median", "slowest")
    planes = {
        "axial": ([1, 0, 0], [0, 1, 0]),
        "coronal": ([1, 0, 0], [0, 0, -1]),
        "sagittal": ([0, 1, 0], [0, 0, -1]),
    }
    for name, (right, down) in planes.items():
        times(f"{name} slice", "slice", 640, 20, right=right, down=down)
    live = [{"value": ct, "opacity": 0.5, "within": [300, None]}]
    times("a threshold's slice as it is dragged", "slice", 640, 20, down=[0, 0, -1], layers=live)
    seconds = []
    for n in range(5 * rounds):
        began = time.perf_counter()
        ask("set", values={"bone.min": 310 + n})
        while (state := json.loads(ask("state", after=state["version"])))["running"]:
            pass
        mask = state["sides"][0][1]["outputs"][0]["value"]
        ask("facts", value=mask, brief=True)
        for right, down in planes.values():
            look = {
                "right": right,
                "down": down,
                "center": middle,
                "size": [640, 640],
                "pixel": 0.6,
            }
            ask("slice", value=ct, **look, window=WINDOW, layers=[{"value": mask, "opacity": 0.5}])
        seconds.append(time.perf_counter() - began)
    row("slider, the step run and cached, three slices", "640×640", *milliseconds(seconds))
    times("3D surface, during a drag", "render", 170, 20, level=300, rough=True)
    times("3D surface, at rest", "render", 400, 2, level=300)
