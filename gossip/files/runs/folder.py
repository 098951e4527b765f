"""Saved runs: a folder with run.json and plain files. docs/file-formats.md describes the format."""

import csv
import hashlib
import json
import math
import shutil
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from gossip.core.encoding import Encoding
from gossip.core.errors import InputError, listed
from gossip.core.result import ClusterUse, Outcome, Result, Trace, labels_of
from gossip.core.table import Label, Table, summarise
from gossip.files.faults import fault
from gossip.files.runs.records import record, row_record
from gossip.files.runs.stored import csv_rows, fetch, fetch_history, store, store_coefficients, store_history
from gossip.files.writing import as_text, beside, check_writable, reporting, write_csv

FORMATS = (1, 2)
_DATA = ("X", "y", "sample_weight")
_INDEX, _SOURCE, _HISTORY = "run.json", "source.txt", "history.csv"


def save(result: Result | Table, folder: str | Path, *, data: bool = True) -> None:
    """Save a result or a table, with what is needed to repeat it, as a folder of plain files.

    The folder appears whole or not at all. It may be new, empty, or an earlier saved run, which is
    replaced. Files that `save` did not write are never overwritten or removed. With `data=False`, a fit
    is saved without X, y and the weights. It can then still predict.
    """
    if not isinstance(result, Result | Table):
        raise InputError(f"save takes a result or a table, not {type(result).__name__}")
    if not data:
        if result.job != "fit":
            raise InputError(f"only a fit can be saved without its data, and this is a run of {result.job}")
        result = replace(
            result, inputs={name: None if name in _DATA else each for name, each in result.inputs.items()}
        )
    target = Path(folder).expanduser().resolve()
    earlier = check_destination(folder)
    with reporting(target):
        draft = beside(target)
        draft.mkdir()
        try:
            _write(result, draft)
            _swap(draft, target, earlier)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def check_destination(folder: str | Path) -> set[str]:
    """Refuse a folder that `save` could not use. Returns the files of the earlier run in it."""
    shown, target = Path(folder), Path(folder).expanduser().resolve()
    if Path.cwd().is_relative_to(target):
        raise fault(shown, "a run needs a folder of its own, not the current one")
    check_writable(target)
    if target.exists() and not target.is_dir():
        raise fault(shown, "this is a file, and a run is saved as a folder")
    if not target.exists() or not any(target.iterdir()):
        return set()
    try:
        digests = dict(_read_index(target)["files"])
    except (InputError, KeyError, TypeError, ValueError):
        raise fault(shown, "this folder holds other files; choose a new or empty one") from None
    present = [path for path in target.iterdir() if path.name in digests]
    if changed := [
        path.name for path in present if not path.is_file() or _digest(path) != digests[path.name]
    ]:
        raise fault(shown, f"{listed(changed)} changed after the run was saved; choose another folder")
    return {_INDEX, *digests}


def _swap(draft: Path, target: Path, earlier: set[str]) -> None:
    if not target.exists():
        draft.rename(target)
        return
    foreign = [path.name for path in target.iterdir() if path.name not in earlier]
    if clashes := [name for name in foreign if (draft / name).exists()]:
        raise fault(target, f"{listed(clashes)} is not part of the saved run here; choose another folder")
    old = target.rename(beside(target))
    try:
        draft.rename(target)
    except BaseException:
        old.rename(target)
        raise
    for name in foreign:
        (old / name).rename(target / name)
    shutil.rmtree(old)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write(run: Result | Table, folder: Path) -> None:
    network = run.inputs.get("net")
    labels = getattr(network, "labels", None)
    index: dict[str, Any] = {
        "format": 2
        if run.source
        or getattr(run, "history", None)
        or run.job == "fit"
        or run.inputs.keys() & {"over", "redraw"}
        else 1,
        "version": version("gossip-sim"),
        "kind": "result" if isinstance(run, Result) else "table",
        "outcome": record(run),
        "inputs": {
            name: store(folder, name, value, labels if name == "values" else None, compact=name in _DATA)
            for name, value in run.inputs.items()
        },
    }
    if isinstance(run, Result):
        labels = labels_of(run)
        index |= {
            "x": store(folder, "x", run.x, labels),
            "dual": store(folder, "dual", run.dual),
            "features": run.features,
        }
        if run.job == "fit":
            store_coefficients(folder / "coefficients.csv", run)
            index["encoding"] = run.encoding and vars(run.encoding)
        if run.state is not None:
            index["state"] = {
                name: store(folder, f"state_{place}_{name}", each, labels)
                for place, (name, each) in enumerate(run.state.items(), 1)
            }
        if run.history:
            index["history"] = store_history(folder / _HISTORY, run.history)
        outcomes: list[Outcome] = [run]
    else:
        outcomes = [trial for row in run.rows for trial in row.trials]
        _write_rows(folder / "table.csv", run)
    _write_traces(folder / "trace.csv", outcomes)
    if run.source:
        (folder / _SOURCE).write_text(run.source, encoding="utf-8", errors="backslashreplace")
        index["source"] = _SOURCE
    index["files"] = {path.name: _digest(path) for path in sorted(folder.iterdir())}
    (folder / _INDEX).write_text(json.dumps(index, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _write_rows(path: Path, table: Table) -> None:
    over, rows = table.inputs.get("over", {}), []
    for row in table.rows:
        cells = {
            name: getattr(row, name) for name in row_record(row) if name not in ("trials", *Label._fields)
        }
        if over:
            steps = [trial.steps for trial in row.trials]
            swept = {name: as_text((row.settings or {}).get(name, "")) for name in over}
            cells = {"method": "", **swept} | cells | {"method": row.spec}
            cells |= {"least_steps": min(steps), "most_steps": max(steps)}
        rows.append(cells)
    write_csv(path, list(rows[0] if rows else ()), (each.values() for each in rows))


def _write_traces(path: Path, outcomes: list[Outcome]) -> None:
    counted, rows = all(outcome.trace_passes is not None for outcome in outcomes), []
    for place, outcome in enumerate(outcomes):
        columns: list[Any] = [*outcome.trace, *[outcome.trace_passes] * counted]
        rows += [
            (place, outcome.method, outcome.seed, *check)
            for check in zip(*(each.tolist() for each in columns), strict=True)
        ]
    write_csv(path, ["run", "method", "seed", *Trace._fields, *["passes"] * counted], rows)


def load(folder: str | Path) -> Result | Table:
    """Open a saved run."""
    return _load(folder, ())


def load_model(folder: str | Path) -> Result | Table:
    """The same, without the data of a fit."""
    return _load(folder, _DATA)


def _load(folder: str | Path, skipped: tuple[str, ...]) -> Result | Table:
    source = Path(folder).expanduser()
    index = _read_index(source)
    try:
        return _read(source, index | {"inputs": index["inputs"] | dict.fromkeys(skipped)})
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, AttributeError, EOFError, csv.Error) as error:
        raise fault(source, f"the saved run is damaged ({type(error).__name__}: {error})") from None


def _read_index(folder: Path) -> dict[str, Any]:
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        number = index["format"]
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        raise fault(folder, f"this is not a saved run: it has no readable {_INDEX}") from None
    if number not in FORMATS:
        raise fault(
            folder,
            f"the run has format {number!r}, and this release reads up to {FORMATS[-1]}; upgrade gossip-sim",
        )
    return index


def _read(folder: Path, index: dict[str, Any]) -> Result | Table:
    summary = index["outcome"]
    inputs = {name: fetch(folder, value) for name, value in index["inputs"].items()}
    checks: dict[int, list[tuple[float, ...]]] = {}
    for place, _, _, steps, *numbers in csv_rows(folder / "trace.csv"):
        checks.setdefault(int(place), []).append((int(steps), *map(float, numbers)))
    traces = [list(map(np.array, zip(*rows, strict=True))) for rows in reversed(checks.values())]

    def restored(entry: dict[str, Any]) -> dict[str, Any]:
        steps, seconds, error, *passes = traces.pop()
        trace = Trace(steps, seconds, error)
        if trace.steps[-1] != entry["steps"]:
            raise ValueError("trace.csv does not reach the end of the run")
        values = {name: _field(name, value) for name, value in entry.items() if name != "converged"}
        return values | {
            "trace": trace,
            "trace_passes": next(iter(passes), None),
            "error": float(trace.error[-1]),
        }

    source = (folder / _SOURCE).read_text(encoding="utf-8") if "source" in index else None
    if index["kind"] == "result":
        features = index["features"] and tuple(index["features"])
        state = index.get("state")
        result = Result(
            **restored(summary),
            source=source,
            state=state and {name: fetch(folder, each) for name, each in state.items()},
            x=fetch(folder, index["x"]),
            dual=fetch(folder, index["dual"]),
            features=features,
            encoding=Encoding(**index["encoding"]) if index.get("encoding") else None,
            inputs=inputs,
        )
        if "history" not in index:
            return result
        return replace(result, history=fetch_history(folder / _HISTORY, index["history"], labels_of(result)))
    groups = []
    for entry in summary["rows"]:
        trials = tuple(Outcome(**restored(trial)) for trial in entry["trials"])
        groups.append(trials)
    labels = [Label(*map(entry.get, Label._fields)) for entry in summary["rows"]]
    return Table(**summary | {"rows": summarise(groups, labels)}, inputs=inputs, source=source)


def _field(name: str, value: Any) -> Any:
    if name == "classes":
        return tuple(value)
    if name == "cluster":
        return ClusterUse(**value)
    return np.array(value, float) if isinstance(value, list) else math.nan if value is None else value
