"""The module's public names, in the form in which a release's are kept."""

import inspect
from collections.abc import Iterator
from typing import Any

import voxbake


def parameters(function: Any) -> list[list[str]] | None:
    """Each one's name, kind and default. `None` for what cannot be called from Python code."""
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return None
    listed = inspect.signature(function).parameters.values()
    return [
        [own.name, own.kind.name, "" if own.default is own.empty else repr(own.default)]
        for own in listed
    ]


def members(path: str, owner: type) -> Iterator[tuple[str, Any]]:
    for name in [*vars(owner), *getattr(owner, "__annotations__", [])]:
        member = getattr(owner, name, None)
        if not name.startswith("_") or (name.endswith("__") and inspect.isfunction(member)):
            yield f"{path}.{name}", member


def public_names() -> dict[str, list[list[str]] | None]:
    found = {name: getattr(voxbake, name) for name in [*voxbake.__all__, "__version__"]}
    for name, value in list(found.items()):
        if inspect.isclass(value):
            found.update(members(name, value))
    found.update({f"nodes.{name}": getattr(voxbake.nodes, name) for name in voxbake.nodes.__all__})
    return {name: parameters(value) for name, value in found.items()}
