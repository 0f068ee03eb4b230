"""A worker: answers voxbake's requests until its input closes.

A message is its number of parts, and then each part's length and bytes. The first part is JSON.
"""

from __future__ import annotations

import importlib
import importlib.util
import itertools
import json
import os
import signal
import struct
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from reading import Reading
from usage import Usage

Answer = tuple[dict[str, Any], Sequence[Any]]


class Refusal(Exception):
    """A mistake that no traceback would explain. Its arguments are the message and a hint."""


class Worker:
    def __init__(self, home: str, function: str, sources: Mapping[str, str]) -> None:
        self.where, _, self.name = function.rpartition(":")
        self.file = (
            os.path.normpath(os.path.join(home, self.where)) if self.where.endswith(".py") else None
        )
        sys.path[:] = [*filter(None, [self.file and os.path.dirname(self.file), home, *sys.path])]
        self.usage, self.sources = Usage(home), sources
        self.reading = Reading(self.usage)
        self.doubts: list[str] = []
        self.function: Callable[..., Any] | None = None
        self.wire: Any = None
        # Programs that the function starts, and what it prints, must not get at the messages.
        self.requests, self.answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)

    def serve(self) -> None:
        while start := self.requests.read(8):
            count, request = (
                struct.unpack("Q", start)[0],
                json.loads(self.requests.read(self.length())),
            )
            if "look_up" in request:
                importlib.invalidate_caches()
                self.send(
                    {"facts": {name: self.usage.look_up(name) for name in request["look_up"]}}, []
                )
            else:
                self.send(*self.answer(request, [self.read_part() for _ in range(count - 1)]))

    def length(self) -> int:
        return int(struct.unpack("Q", self.requests.read(8))[0])

    def read_part(self) -> Any:
        size = self.length()
        try:
            import numpy
        except ImportError:
            return self.requests.read(size)
        part = numpy.empty(size, "u1")
        self.requests.readinto(part.data)
        return part

    def send(self, head: Mapping[str, Any], parts: Sequence[Any]) -> None:
        self.answers.write(struct.pack("Q", 1 + len(parts)))
        for part in [json.dumps(head).encode(), *parts]:
            self.answers.write(struct.pack("Q", len(part)))
            self.answers.write(part)
        self.answers.flush()

    def answer(self, request: Mapping[str, Any], parts: list[Any]) -> Answer:
        if self.usage.is_stale():
            return {"is_stale": True}, []
        try:
            self.doubts = []
            encoded = self.call(request, parts)
            self.reading.end()
            self.usage.note_new_modules()
            return {"facts": self.usage.facts, "warnings": self.doubts}, encoded
        except Refusal as refusal:
            return {"error": refusal.args[0], "hint": refusal.args[1]}, []
        except (Exception, SystemExit) as error:  # noqa: BLE001 - whatever the user's code raises fails its step
            return {"error": users_traceback(error)}, []

    def call(self, request: Mapping[str, Any], parts: list[Any]) -> list[Any]:
        self.wire = self.wire or load_wire(self.sources)
        self.reading.begin()
        if self.function is None:
            self.function = self.load_function()
        unread = iter(parts)

        def take(source: Any) -> Any:
            """A source is a file's path, a value's number of parts, or a list of those."""
            if isinstance(source, list):
                return [take(item) for item in source]
            if isinstance(source, str):
                return Path(source)
            return self.wire.decode(list(itertools.islice(unread, source)))

        given = {name: take(source) for name, source in request["inputs"]}
        # A result lies on the grid of the case's own scan, rather than on that of a list's first.
        taken = [it for it in given.values() if not isinstance(it, list)]
        taken += [it[0] for it in given.values() if isinstance(it, list)]
        first, outputs = self.wire.model_in(taken), request["outputs"]

        def run(inputs: Mapping[str, Any]) -> dict[str, Any]:
            assert self.function
            return by_output(self.function(**inputs, **request["params"]), outputs)

        if request["tile"]:
            tiles = sys.modules["_voxbake._tiles"]
            try:
                results = tiles.run_tiled(run, given, outputs, self.report, **request["tile"])
            except tiles.Unfit as unfit:
                raise Refusal(*unfit.args) from None
        else:
            results = run(given)
        encoded = []
        for name, value in results.items():
            try:
                encoded += self.wire.encode(value, outputs[name], first, self.doubts)
            except (TypeError, ValueError, OSError) as error:
                hint = f"return what the recipe declares, `{name}: {outputs[name]}`"
                raise Refusal(f"the output `{name}`: {error}", hint) from None
        return encoded

    def report(self, done: int, total: int) -> None:
        self.send({"patches": [done, total]}, [])

    def load_function(self) -> Callable[..., Any]:
        self.usage.watch_imports()
        self.reading.watch()
        if self.file is None:
            module = importlib.import_module(self.where)
        elif Path(self.file).with_name("__init__.py").exists():
            # As a part of its package, so that its relative imports work.
            root = next(it for it in Path(self.file).parents if not (it / "__init__.py").exists())
            sys.path.insert(0, str(root))
            module = importlib.import_module(
                ".".join(Path(self.file).relative_to(root).with_suffix("").parts)
            )
        else:
            spec = importlib.util.spec_from_file_location(Path(self.file).stem, self.file)
            assert spec and spec.loader
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        function = getattr(module, self.name, None)
        if not callable(function):
            own = [name for name, it in vars(module).items() if isinstance(it, types.FunctionType)]
            raise Refusal(
                f"{self.where} has no function `{self.name}`", f"it has {', '.join(own) or 'none'}"
            )
        return function  # type: ignore[no-any-return]


def load_wire(sources: Mapping[str, str]) -> types.ModuleType:
    if importlib.util.find_spec("numpy") is None:
        raise Refusal(
            f"{sys.executable} has no NumPy",
            "install it there, add it to the script's inline `dependencies`, or name another `python`",
        )
    sys.modules["_voxbake"] = types.ModuleType("_voxbake")
    for name, source in sources.items():
        module = sys.modules[f"_voxbake.{name}"] = types.ModuleType(f"_voxbake.{name}")
        module.__package__ = "_voxbake"
        exec(compile(source, f"<voxbake {name}>", "exec"), vars(module))  # noqa: S102 - our own source
    return sys.modules["_voxbake._wire"]


def by_output(result: Any, outputs: Mapping[str, str]) -> dict[str, Any]:
    """A lone table's dict of numbers is that table, whatever its keys."""
    only = next(iter(outputs)) if len(outputs) == 1 else None
    is_named = isinstance(result, Mapping) and set(result) == set(outputs)
    if only and outputs[only] == "table" and isinstance(result, Mapping):
        if not is_named or hasattr(result[only], "__float__"):
            return {only: result}
    elif only and not isinstance(result, Mapping):
        return {only: result}
    if not is_named:
        found = (
            f"the keys {list(result)}"
            if isinstance(result, Mapping)
            else f"a {type(result).__name__}"
        )
        raise Refusal(
            f"the function returned {found}", f"return a dict with the keys {list(outputs)}"
        )
    return {name: result[name] for name in outputs}


def users_traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if not frame.filename.startswith(
            ("<voxbake", "<frozen importlib", os.path.dirname(importlib.__file__))
        )
    ]
    return "".join(report.format()).rstrip()


def follow_parent(parent: int) -> None:
    """Ends this process and all that it started, should voxbake be killed outright."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


def main(sources: Mapping[str, str]) -> None:
    home, function = sys.argv[1:]
    del sys.argv[1:]
    if os.name == "posix":
        threading.Thread(target=follow_parent, args=[os.getppid()], daemon=True).start()
    Worker(home, function, sources).serve()
    if os.name == "posix":
        os.killpg(0, signal.SIGKILL)
