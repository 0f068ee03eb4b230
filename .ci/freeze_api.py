"""Writes a Rust file that names a release's whole library: `freeze_api.py DOC_FOLDER > FILE`.

DOC_FOLDER holds the release's rustdoc JSON, from
`RUSTC_BOOTSTRAP=1 RUSTDOCFLAGS='-Zunstable-options --output-format json' cargo doc --workspace --no-deps`.
The file compiles against a later library only if every signature, field, variant and common trait
is still there, and no exhaustive type has grown.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any
TRAITS = {"Clone", "Copy", "Debug", "Default", "Display", "Eq", "Hash", "Node", "Ord", "Send"}
TRAITS |= {"Serialize", "Sync", "JsonSchema"}
# Other projects' crates that are exported whole.
THEIRS = {"ndarray"}
# Where the libraries' items are defined is not where they are exported.
EXPORTED = {
    "Arc": "std::sync::Arc",
    "AtomicBool": "std::sync::atomic::AtomicBool",
    "BTreeMap": "std::collections::BTreeMap",
    "Bound": "std::ops::Bound",
    "Cow": "std::borrow::Cow",
    "Debug": "std::fmt::Debug",
    "Display": "std::fmt::Display",
    "ExitCode": "std::process::ExitCode",
    "Metadata": "std::fs::Metadata",
    "NonZeroU16": "std::num::NonZeroU16",
    "NonZeroU32": "std::num::NonZeroU32",
    "NonZeroUsize": "std::num::NonZeroUsize",
    "Ordering": "std::cmp::Ordering",
    "Path": "std::path::Path",
    "PathBuf": "std::path::PathBuf",
    "Range": "std::ops::Range",
    "Sub": "std::ops::Sub",
}


class Library:
    def __init__(self, folder: Path) -> None:
        self.crates = {file.stem: json.loads(file.read_text()) for file in folder.glob("*.json")}
        self.items: list[tuple[str, str, Json]] = []
        self.public: dict[str, str] = {}
        self.crate = ""
        self.self_type = ""
        self.visit("voxbake", "voxbake", self.item("voxbake", self.crates["voxbake"]["root"]))

    def item(self, crate: str, number: int) -> Json:
        return self.crates[crate]["index"].get(str(number))

    def defined_at(self, crate: str, number: int) -> list[str]:
        return list(self.crates[crate]["paths"].get(str(number), {"path": ["?"]})["path"])

    def target(self, crate: str, use: Json) -> tuple[str, Json]:
        """The item that a re-export names, and the crate that defines it."""
        if own := self.item(crate, use["id"]):
            return crate, own
        wanted = self.crates[crate]["paths"][str(use["id"])]
        other = wanted["path"][0]
        for number, found in self.crates[other]["paths"].items():
            if (found["path"], found["kind"]) == (wanted["path"], wanted["kind"]):
                return other, self.item(other, number)
        raise SystemExit(f"cannot find {use['source']}")

    def visit(self, crate: str, path: str, item: Json) -> None:
        if "module" not in item["inner"]:
            self.items.append((crate, path, item))
            self.public.setdefault("::".join(self.defined_at(crate, item["id"])), path)
            return
        for child in (self.item(crate, number) for number in item["inner"]["module"]["items"]):
            if (use := child["inner"].get("use")) and use["source"].split("::")[0] in THEIRS:
                self.items.append((crate, f"{path}::{use['name']}", child))
            elif use:
                other, item = self.target(crate, use)
                self.visit(other, f"{path}::{use['name']}", item)
            else:
                self.visit(crate, f"{path}::{child['name']}", child)

    def path(self, path: Json) -> str:
        parts = self.defined_at(self.crate, path["id"])
        if parts[0].startswith("voxbake"):
            # A type that is not exported is left to inference, as in a user's program.
            name = self.public.get("::".join(parts), "_")
        elif parts[0] in ("core", "alloc", "std"):
            name = EXPORTED.get(parts[-1], "std::hash::Hash" if parts[-1] == "Hash" else parts[-1])
            name = "std::result::Result" if name == "Result" else name
        else:
            name = f"{parts[0].removesuffix('_core')}::{parts[-1]}"
        return name + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        if call := arguments.get("parenthesized"):
            return f"({', '.join(map(self.type, call['inputs']))}){self.returned(call)}"
        given = arguments["angle_bracketed"]
        words = [
            self.type(one["type"]) if "type" in one else one.get("lifetime") or one["const"]["expr"]
            for one in given["args"]
        ]
        for constraint in given["constraints"]:
            bound_to = self.type(constraint["binding"]["equality"]["type"])
            words.append(f"{constraint['name']} = {bound_to}")
        return f"<{', '.join(words)}>" if words else ""

    def returned(self, signature: Json) -> str:
        return f" -> {self.type(signature['output'])}" if signature["output"] else ""

    def bounds(self, bounds: Json) -> str:
        named = (bound for bound in bounds if "use" not in bound)
        return " + ".join(
            one.get("outlives") or self.path(one["trait_bound"]["trait"]) for one in named
        )

    def type(self, described: Json) -> str:
        [(kind, inner)] = described.items()
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" | "primitive":
                return self.self_type if inner == "Self" else str(inner)
            case "tuple":
                return f"({''.join(self.type(part) + ', ' for part in inner)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                target = self.type(inner["type"])
                target = f"({target})" if target.startswith(("dyn ", "impl ")) else target
                return f"&{inner['lifetime'] or ''} {'mut ' * inner['is_mutable']}{target}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "function_pointer":
                given = ", ".join(self.type(own) for _, own in inner["sig"]["inputs"])
                return f"fn({given}){self.returned(inner['sig'])}"
            case "dyn_trait":
                return "dyn " + " + ".join(self.path(one["trait"]) for one in inner["traits"])
        raise SystemExit(f"cannot spell a {kind}")

    def generics(self, *declared: Json) -> tuple[str, list[str]]:
        """The declaration, and the names of its types and constants."""
        words: list[str] = []
        names: list[str] = []
        for param in (param for generics in declared for param in generics["params"]):
            name, kind = param["name"], param["kind"]
            if "lifetime" in kind:
                words.insert(0, name)
            elif "const" in kind:
                words.append(f"const {name}: {self.type(kind['const']['type'])}")
                names.append(name)
            elif not kind["type"]["is_synthetic"]:
                words.append(f"{name}: {self.bounds(kind['type']['bounds'])}")
                names.append(name)
        return f"<{', '.join(words)}>", names

    def call(self, path: str, function: Json, *outer: Json) -> str:
        """Passes on arguments of the released types, and checks the type of what comes back."""
        signature = function["sig"]
        inputs = [f"a{n}: {self.type(given)}" for n, (_, given) in enumerate(signature["inputs"])]
        declared = self.generics(*outer, function["generics"])[0]
        own = self.generics(function["generics"])[1]
        called = path + f"::<{', '.join(own)}>" * bool(own)
        result = self.type(signature["output"]) if signature["output"] else "()"
        checked = "" if "impl " in result else f": {result}"
        passed = ", ".join(f"a{n}" for n in range(len(inputs)))
        return f"fn f{declared}({', '.join(inputs)}) {{ let _{checked} = {called}({passed}); }}"

    def fields(self, path: str, kind: Json, is_open: bool) -> str:
        """A match arm that names every field with its type."""
        shape = kind if isinstance(kind, dict) else {}
        named = shape.get("plain") or shape.get("struct") or {"fields": shape.get("tuple", [])}
        fields = [self.item(self.crate, number) for number in named["fields"] if number is not None]
        is_open |= bool(named.get("has_stripped_fields")) or None in named["fields"]
        pattern = "".join(f"{field['name']}: f{n}, " for n, field in enumerate(fields))
        types = (self.type(field["inner"]["struct_field"]) for field in fields)
        checks = "".join(f"let _: &{own} = f{n}; " for n, own in enumerate(types))
        return f"{path} {{ {pattern}{'..' * is_open} }} => {{ {checks}}}"

    def shape(self, path: str, item: Json) -> str:
        is_open = "non_exhaustive" in item["attrs"]
        inner = item["inner"].get("struct") or item["inner"]["enum"]
        if "kind" in inner:
            arms = [self.fields(path, inner["kind"], is_open)]
        else:
            variants = (self.item(self.crate, number) for number in inner["variants"])
            arms = [
                self.fields(f"{path}::{one['name']}", one["inner"]["variant"]["kind"], False)
                for one in variants
            ]
            arms += ["_ => {}"] * is_open
        declared = self.generics(inner["generics"])[0]
        names = [param["name"] for param in inner["generics"]["params"]]
        return (
            f"fn f{declared}(it: &{path}<{', '.join(names)}>) {{ match it {{ {' '.join(arms)} }} }}"
        )

    def members(self, path: str, inner: Json) -> Iterator[str]:
        traits = set()
        for block in (self.item(self.crate, number)["inner"]["impl"] for number in inner["impls"]):
            if block["trait"]:
                name = self.defined_at(self.crate, block["trait"]["id"])[-1]
                if name in TRAITS and not block["is_negative"] and not block["blanket_impl"]:
                    traits.add(self.path(block["trait"]))
                continue
            self.self_type = self.type(block["for"])
            for member in (self.item(self.crate, number) for number in block["items"]):
                name = f"<{self.self_type}>::{member['name']}"
                yield self.value(name, member["inner"], block["generics"])
        if traits and not inner["generics"]["params"]:
            yield f"fn f() where {path}: {' + '.join(sorted(traits))} {{}}"

    def value(self, path: str, inner: Json, *outer: Json) -> str:
        if "function" in inner:
            return self.call(path, inner["function"], *outer)
        constant = inner.get("constant") or inner.get("assoc_const") or inner["static"]
        return f"fn f() {{ let _: &{self.type(constant['type'])} = &{path}; }}"

    def checks(self) -> Iterator[str]:
        for crate, path, item in sorted(self.items, key=lambda found: found[1]):
            self.crate = crate
            [(kind, inner)] = item["inner"].items()
            if kind in ("struct", "enum"):
                yield self.shape(path, item)
                yield from self.members(path, inner)
            elif kind in ("function", "constant", "static"):
                yield self.value(path, item["inner"])
            else:
                yield f"use {path};"


if __name__ == "__main__":
    print("// Written by .ci/freeze_api.py from a release, and never edited.")
    for check in Library(Path(sys.argv[1])).checks():
        print(f"const _: () = {{ {check} }};".replace("<>", "").replace("& ", "&"))
