"""Python's values to and from those that the engine holds."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native, _wire
from .values import Mesh, Picture, Points, Series, Transform, Volume

TYPES = {
    Volume: "volume",
    Series: "series",
    Mesh: "mesh",
    Points: "points",
    Transform: "transform",
    Picture: "picture",
}


class Memory:
    """One array of a value. NumPy keeps this alive, and this the value. Steps share it, so it is read-only."""

    def __init__(self, handle: _native.Handle, address: int, size: int) -> None:
        self.handle = handle
        self.__array_interface__ = {
            "version": 3,
            "shape": (size,),
            "typestr": "|u1",
            "data": (address, True),
        }


def from_handle(handle: _native.Handle) -> Any:
    header, arrays = handle.parts()
    return _wire.decode(
        [np.frombuffer(header, "u1"), *(np.asarray(Memory(handle, *it)) for it in arrays)]
    )


def to_handle(value: Any, wanted: str | None = None) -> _native.Handle:
    """A value that is still all that the engine gave is not copied."""
    known = next((name for kind, name in TYPES.items() if isinstance(value, kind)), None)
    if wanted in (None, "value"):
        is_table = isinstance(value, Mapping) or hasattr(value, "columns")
        wanted = (
            "table" if is_table else "file" if isinstance(value, (bytes, os.PathLike)) else "volume"
        )
    if wanted == "volume" and isinstance(value, np.ndarray):
        value = Volume(value)
    parts = _wire.encode(value, known or wanted or "")
    owner: Any = parts[-1]
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, Memory):
        header, arrays = owner.handle.parts()
        is_same = json.loads(header) == json.loads(parts[0].tobytes())
        if is_same and arrays == [(part.ctypes.data, part.size) for part in parts[1:]]:
            return owner.handle
    return _native.Handle(parts)


def settings(values: Mapping[str, Any]) -> list[str]:
    """As `NAME=VALUE`, with each value in JSON, which is YAML too."""

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        raise TypeError(f"a {type(value).__name__} cannot be a parameter")

    return [
        f"{name}={json.dumps(value, default=plain, ensure_ascii=False)}"
        for name, value in values.items()
    ]


def middle_slice(volume: Volume) -> bytes:
    return _native.call("slice", [], [("volume", to_handle(volume))])[0][1].png()


# Notebooks look for this name. A `python` step has no engine at hand, so it is added here.
for kind, draw in [(Volume, middle_slice), (Picture, lambda it: to_handle(it).png())]:
    setattr(kind, "_repr_png_", draw)  # noqa: B010 - the classes do not declare it
