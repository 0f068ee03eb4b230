"""What a function's result rests on: the interpreter, files, installed packages and variables."""

from __future__ import annotations

import hashlib
import os
import platform
import re
import sys
import sysconfig
from collections.abc import Sequence
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType

ABSENT = "absent"
# Stands for the names of all variables, which a copy of the environment rests on.
EVERY_NAME = "*"
# A shell changes these by itself, and a function meets them only in such a copy.
SHELL_VARIABLES = {"_", "PWD", "OLDPWD", "SHLVL"}
# Slurm sets these anew for each task. A result that rested on them would be of use to no other.
TASK_VARIABLES = re.compile(
    r"SLURMD?_.*|HOSTNAME|TMPDIR|ENVIRONMENT|(CUDA|ROCR)_VISIBLE_DEVICES|GPU_DEVICE_ORDINAL|ZE_AFFINITY_MASK"
)
PACKAGE_FOLDERS = {"site-packages", "dist-packages"}


class Usage:
    """Facts go by names such as `file seg.py` and `package numpy`. Paths are from `home`."""

    def __init__(self, home: str) -> None:
        self.home = home
        self.environment = dict(os.environ)
        self.facts = {"interpreter": self.look_up("interpreter")}
        self.search_path = list(sys.path)
        self.seen = set(sys.modules)
        self.stamps: dict[str, object] = {}
        self.owners: dict[str, dict[str, list[Path]]] = {}
        self.standard = Path(sysconfig.get_path("stdlib"))

    def watch_imports(self) -> None:
        """Compiles local source itself, so that what is noted is what runs, and no stale `.pyc`."""
        usual = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            if self.is_installed(loader.path):
                return usual(loader, name)
            return compile(self.note_file(loader.path), loader.path, "exec", dont_inherit=True)

        setattr(SourceFileLoader, get_code.__name__, get_code)
        sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> None:
        """Notes where local code's imports lead, since a new file may hide one or fill a gap. Finds nothing itself."""
        frame = sys._getframe(1)
        while frame.f_back and "importlib" in frame.f_code.co_filename:
            frame = frame.f_back
        importer = frame.f_code.co_filename
        if importer == "<voxbake serve>" or os.path.abspath(importer) in self.stamps:
            folders = (
                [it for it in sys.path if it not in self.search_path]
                if path is None
                else list(path)
            )
            if not any(self.is_installed(os.path.join(os.path.abspath(it), "")) for it in folders):
                place = f" in {os.pathsep.join(map(self.relative, folders))}" if folders else ""
                self.facts[f"module {name}{place}"] = self.look_up(f"module {name}{place}")

    def note_file(self, path: str) -> bytes:
        self.stamps[os.path.abspath(path)] = stamp(path)
        content = Path(path).read_bytes()
        self.facts[f"file {self.relative(path)}"] = digest(content)
        return content

    def note_data(self, path: str) -> str:
        """Gives the fact's name."""
        name = f"file {self.relative(path)}"
        self.stamps[path], self.facts[name] = stamp(path), self.look_up(name)
        return name

    def note_new_modules(self) -> None:
        for name in sorted(set(sys.modules) - self.seen):
            self.seen.add(name)
            # Asking a lazy module for an attribute would import it.
            try:
                path = object.__getattribute__(sys.modules[name], "__dict__").get("__file__")
            except (AttributeError, KeyError):
                continue
            if not isinstance(path, str) or self.is_standard(path):
                continue
            if packages := self.packages_of(path):
                for package in packages:
                    if str(package) not in self.stamps:
                        self.stamps[str(package)] = stamp(str(package))
                        self.facts[f"package {name_of(package)}"] = version_of(package)
                continue
            # The file may be an archive that holds the module.
            file = next((it for it in [Path(path), *Path(path).parents] if it.is_file()), None)
            if file and os.path.abspath(file) not in self.stamps:
                self.note_file(str(file))

    def is_stale(self) -> bool:
        """Whether something that is loaded has since changed on the disk."""
        modules = (it for it in self.facts.items() if it[0].startswith("module "))
        has_moved = any(self.look_up(name) != fact for name, fact in modules)
        return has_moved or any(stamp(path) != then for path, then in self.stamps.items())

    def look_up(self, fact: str) -> str:
        """As things stand, without importing anything."""
        kind, _, name = fact.partition(" ")
        if kind == "file":
            path = Path(self.home, name)
            return digest_of_file(path) if path.is_file() else ABSENT
        if kind == "variable":
            lasting = (it for it in self.environment if not TASK_VARIABLES.fullmatch(it))
            names = " ".join(sorted(set(lasting) - SHELL_VARIABLES))
            value = names if name == EVERY_NAME else self.environment.get(name)
            return ABSENT if value is None else digest(os.fsencode(f"{name}={value}"))
        if kind == "package":
            found = (
                it for root in self.search_path for it in metadata_in(root) if name_of(it) == name
            )
            return next(map(version_of, found), ABSENT)
        if kind == "module":
            return self.origin(*name.split(" in ", 1))
        return f"{platform.python_implementation()} {platform.python_version()}"

    def origin(self, name: str, folders: str = "") -> str:
        """Where an import would lead. A submodule is in `folders`, and another there or on the usual path."""
        first = [
            os.path.normpath(os.path.join(self.home, it)) for it in folders.split(os.pathsep) if it
        ]
        now, sys.path = sys.path, first + self.search_path
        try:
            if "." in name:
                spec = PathFinder.find_spec(name.rpartition(".")[2], first)
            else:
                finders = (
                    it for it in sys.meta_path if it is not self and hasattr(it, "find_spec")
                )
                spec = next(filter(None, (it.find_spec(name, None) for it in finders)), None)
        finally:
            sys.path = now
        if spec is None:
            return ABSENT
        is_local = spec.origin and os.path.isabs(spec.origin) and not self.is_installed(spec.origin)
        return self.relative(spec.origin) if spec.origin and is_local else "present"

    def is_installed(self, path: str) -> bool:
        return self.is_standard(path) or bool(self.packages_of(path))

    def is_standard(self, path: str) -> bool:
        return self.standard in Path(path).parents and not PACKAGE_FOLDERS & set(Path(path).parts)

    def packages_of(self, path: str) -> list[Path]:
        """The metadata of the packages that installed it. None for local code, or an editable install."""
        for root in filter(None, sys.path):
            if path.startswith(root + os.sep):
                if root not in self.owners:
                    self.owners[root] = owners_in(root)
                if found := self.owners[root].get(first_name(path[len(root) + 1 :])):
                    return found
        return []

    def relative(self, path: str) -> str:
        try:
            return Path(os.path.relpath(path, self.home)).as_posix()
        except ValueError:
            return path


def metadata_in(root: str) -> list[Path]:
    # An `.egg-info` beside one's own source belongs to an editable install.
    endings = (".dist-info", ".egg-info") if Path(root).name in PACKAGE_FOLDERS else ".dist-info"
    names = os.listdir(root) if os.path.isdir(root) else []
    return [Path(root, name) for name in sorted(names) if name.endswith(endings)]


def owners_in(root: str) -> dict[str, list[Path]]:
    owners: dict[str, list[Path]] = {}
    for package in metadata_in(root):
        lines = lines_of(package / "RECORD") + lines_of(package / "top_level.txt")
        for name in {first_name(line) for line in lines} or {name_of(package).replace("-", "_")}:
            owners.setdefault(name, []).append(package)
    return owners


def first_name(path: str) -> str:
    return path.replace("\\", "/").partition("/")[0].partition(".")[0]


def name_of(package: Path) -> str:
    return package.stem.partition("-")[0].lower().replace("_", "-")


def version_of(package: Path) -> str:
    lines = lines_of(package / "METADATA") or lines_of(package / "PKG-INFO")
    stated = (line[len("Version:") :].strip() for line in lines if line.startswith("Version:"))
    version = next(stated, package.stem.partition("-")[2])
    # Code from a folder or from git is often installed anew under the same version.
    if (package / "direct_url.json").exists():
        files = [
            line
            for line in lines_of(package / "RECORD")
            if not line.startswith((package.name, ".."))
        ]
        return f"{version} ({digest(' '.join(sorted(it for it in files if 'sha' in it)).encode())})"
    return version


def lines_of(path: Path) -> list[str]:
    return path.read_text("utf-8", "replace").splitlines() if path.is_file() else []


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def digest_of_file(path: Path) -> str:
    hasher = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            hasher.update(block)
    return hasher.hexdigest()[:16]


def stamp(path: str) -> object:
    try:
        about = os.stat(path)
    except OSError:
        return None
    return about.st_mtime_ns, about.st_ctime_ns, about.st_size, about.st_ino
