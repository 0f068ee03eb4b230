"""The files and environment variables that a function reads, which its result rests on too."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

from usage import ABSENT, EVERY_NAME, SHELL_VARIABLES, TASK_VARIABLES, Usage

DEVICES = ("/proc/", "/sys/", "/dev/")
# What a package reads from these is its own business.
SYSTEM = ("/etc/", "/usr/", "/lib/", "/System/", "/Library/", sys.prefix + os.sep)
# A function may keep what it read for later calls. Files beyond so many are taken to be one case's.
MOST_KEPT = 100
# In seconds: a file's time may lag the clock's by this much.
CLOCK_TICK = 0.01


class Reading:
    """Notes them in `usage`, from `begin` to `end`."""

    def __init__(self, usage: Usage) -> None:
        self.usage = usage
        self.began: float | None = None
        self.scratch = os.getcwd() + os.sep
        self.files: dict[str, str] = {}
        self.written: set[str] = set()
        # Those that it made on finding them missing, as when weights are fetched once.
        self.fetched: set[str] = set()

    def watch(self) -> None:
        sys.addaudithook(self.audit)
        usual = type(os.environ).__getitem__

        def get(environment: Any, name: str) -> Any:
            self.quietly(self.note_variable, name)
            return usual(environment, name)

        listing = type(os.environ).__iter__

        def every(environment: Any) -> Any:
            self.quietly(self.note_variable, EVERY_NAME)
            return listing(environment)

        setattr(type(os.environ), usual.__name__, get)
        setattr(type(os.environ), listing.__name__, every)
        for owner, name in (
            (os.path, "exists"),
            (os.path, "isfile"),
            (Path, "exists"),
            (Path, "is_file"),
        ):
            setattr(owner, name, self.noting_absence(getattr(owner, name)))

    def begin(self) -> None:
        for path in list(self.files)[MOST_KEPT:]:
            self.forget(path)
        self.began = time.time()

    def end(self) -> None:
        self.began = None
        for path, fact in list(self.files.items()):
            if self.usage.facts[fact] != ABSENT and not os.path.isfile(path):
                self.forget(path)

    def quietly(self, note: Callable[..., None], *arguments: Any) -> None:
        """What `note` itself reads is not noted."""
        began, self.began = self.began, None
        if began is not None:
            try:
                note(began, *arguments)
            except OSError:
                pass
            finally:
                self.began = began

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            self.quietly(self.note_open, arguments[0], arguments[2])

    def noting_absence(self, exists: Callable[..., bool]) -> Callable[..., bool]:
        def noting(path: Any, *more: Any, **options: Any) -> bool:
            found = exists(path, *more, **options)
            if not found and isinstance(path, (str, os.PathLike)):
                self.quietly(self.note_absence, path)
            return found

        return noting

    def note_variable(self, _: float, name: str | bytes) -> None:
        name = os.fsdecode(name)
        frame = caller(lambda file: "<voxbake" in file or is_part_of_os(file))
        is_the_tasks = "SLURM_JOB_ID" in self.usage.environment and TASK_VARIABLES.fullmatch(name)
        if name not in SHELL_VARIABLES and not is_the_tasks and self.is_local(frame):
            self.usage.facts[f"variable {name}"] = self.usage.look_up(f"variable {name}")

    def note_absence(self, began: float, path: Any) -> None:
        if self.is_local(caller(lambda file: "<voxbake" in file)):
            self.note_open(began, path, os.O_RDONLY)

    def note_open(self, began: float, given: Any, flags: int) -> None:
        path = os.path.abspath(os.fsdecode(given))
        if flags & (os.O_WRONLY | os.O_RDWR):
            if self.usage.facts.get(self.files.get(path, "")) == ABSENT:
                self.fetched.add(path)
            self.written.add(path)
            self.forget(path)
        elif path in self.fetched:
            self.fetched.remove(path)
            self.files[path] = self.usage.note_data(path)
        if (
            path in self.written
            or path in self.usage.stamps
            or path.startswith((*DEVICES, self.scratch))
        ):
            return
        frame = caller(lambda file: file == "<voxbake reading>" or self.is_standard(file))
        is_for_local_code = self.is_local(frame) or (
            frame is not None
            and self.usage.is_installed(frame.f_code.co_filename)
            and not path.startswith(SYSTEM)
            and not self.usage.is_installed(path)
            and self.is_local(
                caller(lambda file: file == "<voxbake reading>" or self.usage.is_installed(file))
            )
        )
        # A file that is newer than the call is one that the function had made.
        is_made = (
            os.path.exists(path) and began - CLOCK_TICK < os.path.getmtime(path) <= time.time()
        )
        if is_for_local_code and not is_made and not os.path.isdir(path):
            self.files[path] = self.usage.note_data(path)

    def forget(self, path: str) -> None:
        if path in self.files:
            del self.usage.facts[self.files.pop(path)], self.usage.stamps[path]

    def is_standard(self, file: str) -> bool:
        is_frozen = file.startswith("<frozen") and "importlib" not in file
        return is_frozen or self.usage.is_standard(file)

    def is_local(self, frame: FrameType | None) -> bool:
        return frame is not None and os.path.abspath(frame.f_code.co_filename) in self.usage.stamps


def caller(is_passed_over: Callable[[str], bool]) -> FrameType | None:
    frame: FrameType | None = sys._getframe(1)
    while frame and is_passed_over(frame.f_code.co_filename):
        frame = frame.f_back
    return frame


def is_part_of_os(file: str) -> bool:
    return Path(file.replace("<frozen ", "").rstrip(">")).stem in (
        "os",
        "_collections_abc",
        "posixpath",
        "ntpath",
    )
