"""Running a recipe, and what it leaves."""

import csv
import html
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from . import _native
from ._handles import from_handle, settings

MOST_SHOWN = 20


class Study:
    """A finished run. Its files are in `out`."""

    def __init__(self, request: _native.Request, out: Path, verdict: list[str]) -> None:
        self._request, self.out, self.verdict = request, out, verdict
        self.record: dict[str, Any] = json.loads((out / "run.json").read_text("utf-8"))
        self.results: list[dict[str, Any]] = []
        """The rows of `scores.csv`. A metric is a number, or None where a case has none."""
        if any(table["path"] == "scores.csv" for table in self.record["tables"]):
            metrics = tuple({table["step"] + "." for table in self.record["metrics"]})
            with (out / "scores.csv").open(encoding="utf-8", newline="") as file:
                for row in csv.DictReader(file):
                    self.results.append(
                        {name: cell_of(name, text, metrics) for name, text in row.items()}
                    )

    def value(self, step: str, case: str | None = None, variant: str | None = None) -> Any:
        """Of an input, a step or `step.port`, from the cache. What that lacks is computed."""
        return from_handle(self._request.value(step, case, variant))

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.results)

    def __repr__(self) -> str:
        return f"<Study {self.record['name']}: {self.record['status']}, in {self.out}>"

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Any) -> str:
            texts = (
                f"{cell:.4g}" if isinstance(cell, float) else str(cell or "") for cell in cells
            )
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"
            )

        rows = [line("th", row) for row in self.results[:1]]
        rows += [line("td", row.values()) for row in self.results[:MOST_SHOWN]]
        said = "".join(f"<p>{html.escape(text)}</p>" for text in [repr(self)[1:-1], *self.verdict])
        return f"{said}<table>{''.join(rows)}</table>"


def cell_of(name: str, text: str, metrics: tuple[str, ...]) -> Any:
    """Ids stay text, and so does a covariate such as `007`."""
    if text[:2] in ("'=", "'+", "'-", "'@"):
        return text[1:]
    if name.startswith(metrics):
        return float(text) if text else None
    if name in ("case", "variant"):
        return text
    try:
        number = json.loads(text)
    except ValueError:
        return text or None
    return number if isinstance(number, (int, float)) else text


def run(
    recipe: str | PathLike[str],
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    cases: Sequence[str] = (),
    variants: Sequence[str] = (),
    cache: str | PathLike[str] | None = None,
    jobs: int | None = None,
    keep_going: bool = False,
    allow_commands: bool = False,
) -> Study:
    """As `voxbake run`. A failed step raises `Error`, or with `keep_going` only warns."""
    given = [
        f"{name}={os.fspath(value)}"
        if isinstance(value, (str, PathLike))
        else settings({name: value})[0]
        for name, value in (set or {}).items()
    ]
    store = Path(cache or os.environ.get("VOXBAKE_CACHE") or ".voxbake").absolute()
    request = _native.Request(
        os.fspath(recipe), [given, cases, variants], store, jobs, allow_commands
    )
    folder = Path(out or Path("out", request.name())).absolute()
    study = Study(request, folder, request.run(folder, keep_going))
    said, errors = list(study.record["warnings"]), []
    for kind in ("input", "step", "output"):
        for part in study.record[f"{kind}s"]:
            label = "/".join(filter(None, [part["case"], part["variant"], part[kind]]))
            said += [f"{label}: {warning}" for warning in part.get("warnings", [])]
            errors += [f"{label}: {part['error']}"] if "error" in part else []
    if study.record["status"] != "complete" and not keep_going:
        raise _native.Error("\n".join(errors or said))
    for warning in errors + said:
        warnings.warn(warning, stacklevel=2)
    return study
