"""Each node's function and its stub, from the node's one declaration."""

import inspect
import json
import keyword
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from . import _native
from ._handles import from_handle, settings, to_handle

CLASSES = {
    name.lower(): name for name in ["Volume", "Mesh", "Points", "Transform", "Picture", "Table"]
} | {"value": "Any", "value series": "Any"}
SCALARS = {"number": "float", "integer": "int", "boolean": "bool", "string": "str", "null": "None"}


def declared(edition: int) -> list[dict[str, Any]]:
    nodes: list[dict[str, Any]] = json.loads(_native.declarations(edition))
    return nodes


def functions(edition: int, module: str) -> dict[str, Callable[..., Any]]:
    """Each node of an edition, as a function of the module with this name."""
    return {node["name"]: function(node, module) for node in declared(edition)}


def python_name(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name


def arguments(node: Mapping[str, Any]) -> Iterator[tuple[str, str, bool, Any]]:
    """Name, annotation, whether it is required, and default. Ports come first, the required ones ahead."""
    for port in sorted(node["ports"], key=lambda port: not port["is_required"]):
        one = " | ".join(dict.fromkeys(CLASSES.get(kind, "Opaque") for kind in port["types"]))
        several = {
            "List": f"Sequence[{one}]",
            "Named": "Mapping[str, Any]",
            "Files": "Sequence[str]",
        }
        annotation = several.get(port["arity"], one) + ("" if port["is_required"] else " | None")
        yield port["name"], annotation, port["is_required"], None
    for name, schema in node["schema"].get("properties", {}).items():
        yield (
            name,
            annotation_of(schema),
            name in node["schema"].get("required", []),
            schema.get("default"),
        )


def annotation_of(schema: Any) -> str:
    if schema is True:
        return "Any"
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return " | ".join(dict.fromkeys(map(annotation_of, options)))
    kinds = schema.get("type", [])
    names = {
        **SCALARS,
        "array": f"Sequence[{annotation_of(schema.get('items', True))}]",
        "object": f"Mapping[str, {annotation_of(schema.get('additionalProperties') or True)}]",
    }
    return (
        " | ".join(names[kind] for kind in ([kinds] if isinstance(kinds, str) else kinds)) or "Any"
    )


def wired(port: Mapping[str, Any], given: Any) -> list[tuple[str, _native.Handle]]:
    name, wanted = port["name"], port["types"][0]
    if port["arity"] == "Named":
        return [(f"{name}.{key}", to_handle(value)) for key, value in given.items()]
    if port["arity"] == "Files":
        return [(f"{name}.{Path(file).name}", _native.read(file, "file", [])) for file in given]
    values = given if port["arity"] == "List" and isinstance(given, (list, tuple)) else [given]
    try:
        return [(name, to_handle(value, wanted)) for value in values]
    except (TypeError, ValueError) as error:
        raise _native.Error(f"the port `{name}`: {error}") from None


def function(node: Mapping[str, Any], module: str) -> Callable[..., Any]:
    ports, kinds = {port["name"]: port for port in node["ports"]}, inspect.Parameter
    listed = [*arguments(node), ("output", "", False, None)]
    names = {python_name(name): name for name, *_ in listed}
    signature = inspect.Signature(
        [
            kinds(
                python_name(name),
                kinds.POSITIONAL_OR_KEYWORD if name in ports else kinds.KEYWORD_ONLY,
                default=kinds.empty if is_required else default,
            )
            for name, _, is_required, default in listed
        ]
    )

    def call(*positional: Any, **named: Any) -> Any:
        # Unknown names go on to the engine, which suggests the right one.
        unknown = {name: named.pop(name) for name in list(named) if name not in names}
        bound = signature.bind(*positional, **named).arguments
        given = {names[name]: value for name, value in bound.items() if value is not None}
        output = given.pop("output", None)
        inputs = [
            it for name in ports if name in given for it in wired(ports[name], given.pop(name))
        ]
        params = settings(given | unknown)
        results = dict(_native.call(node["name"], params, inputs, node["edition"]))
        if output == "all":
            return {name: from_handle(handle) for name, handle in results.items()}
        if output and output not in results:
            raise _native.Error(f"there is no output `{output}`; choose from {', '.join(results)}")
        return from_handle(results[output or next(iter(results))])

    call.__name__ = call.__qualname__ = node["name"]
    call.__doc__, call.__module__ = node["help"], module
    vars(call)["__signature__"] = signature
    return call


def stubs(edition: int = 1) -> str:
    lines = [
        f"# Generated by `python -m voxbake._declarations {edition}`.",
        "from collections.abc import Mapping, Sequence",
        "from typing import Any, overload",
        "",
        "from voxbake.values import Mesh, Opaque, Picture, Points, Table, Transform, Volume",
    ]
    for node in declared(edition):
        words = [
            f"{python_name(name)}: {annotation}{'' if is_required else ' = ...'}"
            for name, annotation, is_required, _ in arguments(node)
        ]
        words.insert(len(node["ports"]), "*")
        main = CLASSES.get(node["outputs"][0], "Opaque") if node["outputs"] else "Any"
        start = f"def {node['name']}({', '.join(words)}, output: "
        about = node["schema"]["description"].split("\n\n")[0].replace("\n", " ")
        lines += ["", "@overload", f"{start}None = ...) -> {main}:", f"    {about!r}"]
        lines += ["@overload", f"{start}str) -> Any: ..."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(stubs(int(sys.argv[1])), end="")
