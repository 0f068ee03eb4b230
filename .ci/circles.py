"""Fails if source files import each other in a circle. A re-export counts for the file behind it."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]
ROOT = Path(__file__).resolve().parent.parent
USE = re.compile(r"(pub(?:\([a-z: ]+\))? )?\buse ([^;]+);")
PATH = re.compile(r"(?<![\w:$])\w+(?:::\w+)+")


def paths_in(tree: str) -> list[str]:
    """`a::{b, c::{d}}` gives `a::b` and `a::c::d`."""
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        items = [group[1] + item.strip() for item in group[2].split(",") if item.strip()]
        tree = tree[: group.start()] + ",".join(items) + tree[group.end() :]
    return [path.split(" as ")[0].strip() for path in tree.split(",")]


class Crate:
    def __init__(self, source: Path) -> None:
        self.texts: dict[Module, str] = {}
        for file in source.rglob("*.rs"):
            parts = file.relative_to(source).with_suffix("").parts
            code = re.sub(r"//.*", "", file.read_text()).split("#[cfg(test)]\nmod tests")[0]
            self.texts[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = code

    def home(self, user: Module, path: str) -> Module | None:
        """The module that defines what `user` calls `path`, if this crate does."""
        module, parts = user, path.split("::")
        if parts[0] not in ("crate", "super", "self") and (*user, parts[0]) not in self.texts:
            return None
        for part in parts:
            if part in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[part]
            elif (*module, part) in self.texts:
                module = (*module, part)
            else:
                for _, tree in USE.findall(self.texts[module]):
                    for used in paths_in(tree):
                        if used.endswith(f"::{part}") and (module, used) != (user, path):
                            return self.home(module, used)
                return module if re.search(rf"\b{part}\b", self.texts[module]) else None
        return module

    def imports(self, module: Module) -> Iterator[Module]:
        text = self.texts[module]
        body = re.sub(r"\bmod \w+;", "", USE.sub("", text))
        paths, words = PATH.findall(body), set(re.findall(r"\w+", body))
        for _, tree in USE.findall(text):
            paths += [path for path in paths_in(tree) if path.split("::")[-1] in words]
        homes = (self.home(module, path) for path in paths)
        return (home for home in homes if home is not None and home != module)


def main() -> int:
    circles = 0
    for source in sorted(path for depth in range(3) for path in ROOT.glob("*/" * depth + "src")):
        crate = Crate(source)
        try:
            TopologicalSorter({own: set(crate.imports(own)) for own in crate.texts}).prepare()
        except CycleError as error:
            names = ("/".join(module) or "lib" for module in reversed(error.args[1]))
            print(f"{source.relative_to(ROOT)}: {' -> '.join(names)}")
            circles += 1
    return circles


if __name__ == "__main__":
    sys.exit(main())
