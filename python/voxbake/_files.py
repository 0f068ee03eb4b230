"""Reading and writing files."""

from os import PathLike
from typing import Any

from . import _native
from ._handles import from_handle, settings, to_handle


def read(path: str | PathLike[str], type: str | None = None, **options: Any) -> Any:
    """A file or a DICOM folder. `type` and `options` are those of a recipe's input."""
    return from_handle(_native.read(path, type, settings(options)))


def write(value: Any, path: str | PathLike[str]) -> None:
    """In the format that the name's ending stands for."""
    to_handle(value).write(path)
