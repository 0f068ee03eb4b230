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


def run(folder: Path, rounds: int) -> None:
    if (chest := public(folder, "chest")) is None:
        return
    (chest / "view.yaml").write_text(
        "voxbake: 1\ninputs: {ct: {type: volume, file: image.nii}}\nsteps: {bone: {node: threshold, volume: ct, min: 300}}"
    )
    with subprocess.Popen(
        [VOXBAKE, "view", "-q", "view.yaml"], cwd=chest, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout is not None
            measure(server.stdout.readline().strip(), rounds)
        finally:
            server.kill()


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
    ct, bone = (step["outputs"][0]["value"] for step in sides[0])
    middle = json.loads(ask("facts", value=ct))["middle"]

    def times(title: str, route: str, side: int, count: int, **asked: Any) -> None:
        seconds, pictures = [], set()
        for n in range(count * rounds):
            look = {
                "value": ct,
                "center": [x + n for x in middle],
                "size": [side, side],
                "pixel": 400 / side,
            }
            turned = {"right": [math.cos(n / 7), math.sin(n / 7), 0], "down": [0, 0, -1]}
            began = time.perf_counter()
            pictures.add(ask(route, **{**look, **turned, **asked}))
            seconds.append(time.perf_counter() - began)
        require(len(pictures) == len(seconds), "every picture is another")
        row(
            title,
            f"{side}×{side}",
            f"{1000 * statistics.median(seconds):.0f} ms",
            f"{1000 * max(seconds):.0f} ms",
        )

    heading("The viewer on the chest CT", "", "pixels", "median", "slowest")
    planes = {
        "axial": ([1, 0, 0], [0, 1, 0]),
        "coronal": ([1, 0, 0], [0, 0, -1]),
        "sagittal": ([0, 1, 0], [0, 0, -1]),
    }
    for name, (right, down) in planes.items():
        times(f"{name} slice", "slice", 640, 20, right=right, down=down, window=[-1000, 1000])
    times(
        "axial slice with overlay",
        "slice",
        640,
        20,
        right=[1, 0, 0],
        down=[0, 1, 0],
        window=[-1000, 1000],
        overlay=bone,
    )
    times("3D surface, during a drag", "render", 170, 20, level=300, rough=True)
    times("3D surface, at rest", "render", 400, 2, level=300)
