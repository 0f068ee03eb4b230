"""Values to and from the engine's own bytes: a JSON header, and then arrays.

A `python` step's interpreter is sent this file too.
"""

from __future__ import annotations

import json
import numbers
import os
import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .values import Mesh, Opaque, Picture, Points, Series, Table, Transform, Volume

SCALARS = {
    "u8": "u1",
    "i8": "i1",
    "u16": "u2",
    "i16": "i2",
    "u32": "u4",
    "i32": "i4",
    "f32": "f4",
    "f64": "f8",
}
# What a folder starts with, as one file.
FOLDER = b"\x89voxbake value: folder\n"
Bytes = NDArray[np.uint8]


def decode(parts: Sequence[Bytes]) -> Any:
    """The value's arrays are views of `parts`."""
    header, arrays = json.loads(parts[0].tobytes()), parts[1:]
    name, about = (header, None) if isinstance(header, str) else next(iter(header.items()))
    if about and name == "volume":
        grid = about["grid"]
        voxels = arrays[0].view(SCALARS[about["scalar"]]).reshape(grid["size"][::-1])
        volume = Volume(voxels, [*grid["to_world"], [0, 0, 0, 1]], about["kind"])
        volume.is_two_dimensional = grid["two_dimensional"]
        return volume
    if about and name == "series" and arrays[0].tobytes().startswith(b'{"volume"'):
        frames = [decode(arrays[at : at + 2]) for at in range(0, len(arrays), 2)]
        cells = zip(*([_read_cell(cell) for cell in row] for row in about["tags"]["rows"]))
        return Series(frames, tags=dict(zip(about["tags"]["columns"], cells)))
    if name in ("mesh", "coloredmesh"):
        return Mesh(
            *(array.view(kind).reshape(-1, 3) for array, kind in zip(arrays, ["f4", "u4", "u1"]))
        )
    if about and name == "points":
        values = {column: array.view("f8") for column, array in zip(about["columns"], arrays[1:])}
        return Points(arrays[0].view("f8").reshape(-1, 3), about["labels"], values)
    if about and name == "transform":
        return Transform(np.array([*about, [0, 0, 0, 1]], float))
    if about and name == "picture":
        return Picture(arrays[0].reshape(-1, about["width"], 3))
    if about and name == "table":
        return Table(
            about["columns"], [[_read_cell(cell) for cell in row] for row in about["rows"]]
        )
    return Opaque(header, list(arrays))


def model_in(values: Iterable[Any]) -> Series | None:
    """The first grid among `values` and the first series' tags, safe from what a function does to them."""
    images = [it for it in values if isinstance(it, (Volume, Series))]
    if not images:
        return None
    first = images[0][0] if isinstance(images[0], Series) else images[0]
    series = next((it for it in images if isinstance(it, Series)), Series([first]))
    grid = first.like(np.broadcast_to(0, first.array.shape))
    return Series([grid] * len(series), tags=series.tags)


def encode(
    value: Any, wanted: str, model: Series | None = None, doubts: list[str] | None = None
) -> list[Bytes]:
    """As the type `wanted`. A bare array takes the grid of `model`. Warnings go to `doubts`."""
    first, doubts = model[0] if model else None, [] if doubts is None else doubts
    if isinstance(value, Opaque):
        header, arrays = value.header, value.parts
    elif wanted in ("volume", "labels"):
        header, arrays = _volume(value, wanted == "labels", first, doubts)
    elif wanted == "series":
        header, arrays = _series(value, model, doubts)
    elif wanted in _ENCODERS:
        header, arrays = _ENCODERS[wanted](value)
    else:
        raise _wrong(value, f"a {wanted} that was given as an input")
    flat = [np.ascontiguousarray(array).reshape(-1).view("u1") for array in arrays]
    return [np.frombuffer(json.dumps(header, allow_nan=False).encode(), "u1"), *flat]


def _wrong(value: Any, expected: str) -> TypeError:
    found = "None" if value is None else f"a {type(value).__name__}"
    return TypeError(f"expected {expected}, but got {found}")


def _volume(
    value: Any, is_labels: bool, first: Volume | None, doubts: list[str]
) -> tuple[Any, list[Any]]:
    volume = value if isinstance(value, Volume) else Volume.from_image(value)
    if volume is None:
        if not hasattr(value, "__array__") or not hasattr(value, "shape"):
            raise _wrong(value, "an array, a volume, or a SimpleITK or nibabel image")
        if first is None:
            raise TypeError("no input is a volume whose grid the array could take")
        volume = first.like(value)
    elif first and first.has_grid_of(volume):
        volume = first.like(volume.array, volume.kind)
    elif first and volume is not value and _is_unplaced(volume) and not _is_unplaced(first):
        is_alike = first.array.shape == volume.array.shape
        volume = first.like(volume.array) if is_alike else volume
        outcome = "took its input's grid" if is_alike else "lies at the origin with voxels of 1 mm"
        doubts.append(
            f"an image came back without geometry, and so {outcome}; "
            "give it one, with `CopyInformation` or an affine"
        )
    voxels = _storable(volume.array)
    is_labels = is_labels or volume.kind == "labels" or volume.array.dtype == bool
    if is_labels and voxels.dtype.kind == "f" and (voxels % 1 != 0).any():
        raise ValueError("labels must be whole numbers; threshold them, or declare a `volume`")
    grid = {
        "size": voxels.shape[::-1],
        "to_world": _rows(volume.affine),
        "two_dimensional": volume.is_two_dimensional and len(voxels) == 1,
    }
    scalar = next(name for name, code in SCALARS.items() if voxels.dtype == code)
    return {
        "volume": {"grid": grid, "scalar": scalar, "kind": "labels" if is_labels else "intensity"}
    }, [voxels]


def _series(value: Any, model: Series | None, doubts: list[str]) -> tuple[Any, list[Any]]:
    is_listed = isinstance(value, (Series, list, tuple))
    if not is_listed and (isinstance(value, Volume) or len(getattr(value, "shape", ())) < 3):
        raise _wrong(value, "a series, a list of volumes, or an array with the frames first")
    frames = value.frames if isinstance(value, Series) else list(value)
    # A list may be in any order.
    is_alike = not is_listed and model is not None and len(model) == len(frames)
    if not is_listed and len(value.shape) == 3 and model and len(model[0].array) > 1:
        raise ValueError(
            f"the array has the shape {value.shape}, and so lacks an axis for the frames"
        )
    tags = value.tags if isinstance(value, Series) else model.tags if model and is_alike else {}
    rows = [[_write_cell(own[frame]) for own in tags.values()] for frame in range(len(frames))]
    parts = [part for frame in frames for part in encode(frame, "volume", model, doubts)]
    return {"series": {"tags": {"columns": list(tags), "rows": rows}}}, parts


def _is_unplaced(volume: Volume) -> bool:
    """Whether it has the geometry that SimpleITK gives by default, or an identity in nibabel."""
    return any(np.array_equal(volume.affine, np.diag([sign, sign, 1, 1])) for sign in (1, -1))


def _storable(array: NDArray[Any]) -> NDArray[Any]:
    """In one of the eight voxel types, with no value changed."""
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "b":
        return array.view("u1")
    if kind not in "iuf" or size > 8:
        raise TypeError(f"voxels cannot be of the type {array.dtype}")
    if kind == "f" or size < 8:
        return array.astype(f"{kind}{max(size, 4) if kind == 'f' else size}", copy=False)
    low, high = int(array.min()), int(array.max())
    for code in ("u1", "i2", "i4", "u4"):
        if np.iinfo(code).min <= low and high <= np.iinfo(code).max:
            return array.astype(code)
    raise ValueError(f"values from {low} to {high} do not fit 32 bits")


def _rows(matrix: Any) -> Any:
    matrix = np.asarray(matrix, float)
    if (
        matrix.shape != (4, 4)
        or not np.isfinite(matrix).all()
        or not np.allclose(matrix[3], [0, 0, 0, 1])
    ):
        raise ValueError("expected a finite 4×4 matrix whose last row is 0, 0, 0, 1")
    return matrix[:3].tolist()


def _triples(array: Any, code: str) -> NDArray[Any]:
    given = np.asarray(array)
    if given.size and (given.ndim != 2 or given.shape[1] != 3):
        raise ValueError(f"expected an n×3 array, but got the shape {given.shape}")
    converted = given.astype(code)
    if converted.dtype.kind == "u" and (converted != given).any():
        raise ValueError(f"expected whole numbers from 0 to {np.iinfo(code).max}")
    return converted


def _mesh(value: Any) -> tuple[Any, list[Any]]:
    mesh = Mesh(*value) if isinstance(value, tuple) and len(value) == 2 else value
    if not isinstance(mesh, Mesh):
        raise _wrong(value, "a mesh, or a pair of vertices and triangles")
    arrays = [_triples(mesh.vertices, "f4"), _triples(mesh.triangles, "u4")]
    if mesh.colors is None:
        return "mesh", arrays
    return "coloredmesh", [*arrays, _triples(mesh.colors, "u1")]


def _points(value: Any) -> tuple[Any, list[Any]]:
    if not isinstance(value, (Points, np.ndarray, list)):
        raise _wrong(value, "points, or an n×3 array")
    points = value if isinstance(value, Points) else Points(np.asarray(value))
    about = {"labels": list(map(str, points.labels)), "columns": list(points.values)}
    columns = [np.asarray(column, "f8") for column in points.values.values()]
    return {"points": about}, [_triples(points.positions, "f8"), *columns]


def _picture(value: Any) -> tuple[Any, list[Any]]:
    pixels = np.asarray(value.array if isinstance(value, Picture) else value)
    if pixels.ndim != 3 or pixels.shape[2] != 3 or pixels.dtype != "u1":
        raise _wrong(value, "bytes by row, column and three colours")
    return {"picture": {"width": pixels.shape[1]}}, [pixels]


def _table(value: Any) -> tuple[Any, list[Any]]:
    if isinstance(value, Mapping):
        for name, number in value.items():
            if np.ndim(number) != 0 or isinstance(number, str) or number is None:
                raise _wrong(number, f"a number under `{name}`")
        value = Table(
            ["name", "value", "unit"], [[str(name), float(it), ""] for name, it in value.items()]
        )
    elif hasattr(value, "itertuples"):
        is_keyed = value.index.name is not None or value.index.dtype.kind not in "iu"
        frame = value.reset_index() if is_keyed else value
        value = Table(list(frame.columns), [list(row) for row in frame.itertuples(index=False)])
    if not isinstance(value, Table):
        raise _wrong(value, "a dict of numbers, or a data frame")
    rows = [[_write_cell(cell) for cell in row] for row in value.rows]
    return {"table": {"columns": list(map(str, value.columns)), "rows": rows}}, []


def _file(value: Any) -> tuple[Any, list[Any]]:
    if isinstance(value, os.PathLike):
        value = _folder(Path(value)) if Path(value).is_dir() else Path(value).read_bytes()
    if not isinstance(value, (bytes, bytearray, str)):
        raise _wrong(value, "bytes, text, or a pathlib.Path")
    return "file", [np.frombuffer(value.encode() if isinstance(value, str) else value, "u1")]


def _folder(folder: Path) -> bytes:
    """As the engine reads one: without hidden files and Python's caches."""
    files = {}
    for root, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [it for it in folders if not it.startswith(".") and it != "__pycache__"]
        for path in (Path(root, name) for name in names if not name.startswith(".")):
            files[path.relative_to(folder).as_posix()] = path.read_bytes()
    if not files:
        raise ValueError(f"the folder {folder} holds no file")
    listed = [[name, len(files[name])] for name in sorted(files)]
    head = json.dumps(listed, separators=(",", ":"), ensure_ascii=False).encode()
    return b"".join([FOLDER, head, b"\n", *(files[name] for name in sorted(files))])


def _read_cell(cell: dict[str, Any]) -> Any:
    return (
        cell["text"] if "text" in cell else struct.unpack("d", struct.pack("Q", cell["number"]))[0]
    )


def _write_cell(cell: Any) -> dict[str, Any]:
    """Numbers travel as their bits, since JSON has no NaN."""
    if isinstance(cell, (numbers.Real, np.bool_)):
        return {"number": struct.unpack("Q", struct.pack("d", float(cell)))[0]}
    return {"text": "" if cell is None else str(cell)}


_ENCODERS = {
    "mesh": _mesh,
    "points": _points,
    "transform": lambda value: ({"transform": _rows(value)}, []),
    "picture": _picture,
    "table": _table,
    "file": _file,
}
