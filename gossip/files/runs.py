"""Saved runs: a folder with run.json and CSV files. docs/file-formats.md describes the format."""

import csv
import hashlib
import json
import math
import shutil
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, listed
from gossip.core.result import ClusterUse, Outcome, Result, Trace
from gossip.core.table import Row, Table
from gossip.files.records import record
from gossip.files.text import fault
from gossip.files.writing import as_text, beside, check_writable, reporting, write_csv
from graphs import Network

FORMAT = 1
_INDEX = "run.json"


def save(run: Result | Table, folder: str | Path) -> None:
    """Save a result or a table, with what is needed to repeat it, as a folder of JSON and CSV files.

    The folder appears whole or not at all. It may be new, empty, or an earlier saved run, which is
    replaced. Files that `save` did not write are never overwritten or removed.
    """
    if not isinstance(run, Result | Table):
        raise InputError(f"save takes a result or a table, not {type(run).__name__}")
    target = Path(folder).expanduser().resolve()
    earlier = check_destination(folder)
    with reporting(target):
        draft = beside(target)
        draft.mkdir()
        try:
            _write(run, draft)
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
    labels = None if network is None else network.labels
    index = {
        "format": FORMAT,
        "version": version("gossip-sim"),
        "kind": "result" if isinstance(run, Result) else "table",
        "outcome": record(run),
        "inputs": {name: _store(folder, name, value, labels) for name, value in run.inputs.items()},
    }
    if isinstance(run, Result):
        index["x"] = _store(folder, "x", run.x, labels)
        outcomes: list[Outcome] = [run]
    else:
        outcomes = [trial for row in run.rows for trial in row.trials]
        names = [each.name for each in fields(Row) if each.name != "trials"]
        write_csv(folder / "table.csv", names, ([getattr(row, name) for name in names] for row in run.rows))
    checks = (
        (place, outcome.method, outcome.seed, *check)
        for place, outcome in enumerate(outcomes)
        for check in zip(*(column.tolist() for column in outcome.trace), strict=True)
    )
    write_csv(folder / "trace.csv", ["run", "method", "seed", *Trace._fields], checks)
    index["files"] = {path.name: _digest(path) for path in sorted(folder.iterdir())}
    (folder / _INDEX).write_text(json.dumps(index, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _store(folder: Path, name: str, value: Any, labels: Sequence[Hashable] | None = None) -> Any:
    """The JSON for a value. An array goes to a CSV file, and the JSON says how to read it back."""
    if isinstance(value, Network):
        numbered = value.labels == range(value.n_nodes)
        parts = {
            part: _store(folder, part, getattr(value, part)) for part in ("edges", "weights", "positions")
        }
        names = None if numbered else [_label_record(label) for label in value.labels]
        return {"type": "network", "n_nodes": value.n_nodes, "labels": names, **parts}
    if not isinstance(value, np.ndarray):
        return value
    table = value if value.ndim == 2 else value[:, None]
    header = [f"{name}_{column + 1}" for column in range(table.shape[1])] if value.ndim == 2 else [name]
    header = ["source", "target"] if name == "edges" else header
    rows: Iterator[Any] = (
        row for start in range(0, len(table), 2**14) for row in table[start:][: 2**14].tolist()
    )
    if labels is not None and name in ("x", "values"):
        header, rows = (
            ["node", *header],
            ([as_text(each), *row] for each, row in zip(labels, rows, strict=True)),
        )
    write_csv(folder / f"{name}.csv", header, rows)
    return {"type": "array", "file": f"{name}.csv", "shape": value.shape, "dtype": value.dtype.name}


def _label_record(label: Hashable) -> Any:
    """JSON keeps text, numbers and tuples of them. Any other label is saved as its text."""
    if isinstance(label, tuple):
        return [_label_record(part) for part in label]
    label = label.item() if isinstance(label, np.generic) else label
    plain = isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))
    return label if plain else str(label)


def load(folder: str | Path) -> Result | Table:
    """Open a saved run."""
    source = Path(folder).expanduser()
    index = _read_index(source)
    try:
        return _read(source, index)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, AttributeError, csv.Error) as error:
        raise fault(source, f"the saved run is damaged ({type(error).__name__}: {error})") from None


def _read_index(folder: Path) -> dict[str, Any]:
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        number = index["format"]
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        raise fault(folder, f"this is not a saved run: it has no readable {_INDEX}") from None
    if number != FORMAT:
        raise fault(
            folder, f"the run has format {number!r}, and this release reads {FORMAT}; upgrade gossip-sim"
        )
    return index


def _read(folder: Path, index: dict[str, Any]) -> Result | Table:
    summary = index["outcome"]
    inputs = {name: _fetch(folder, value) for name, value in index["inputs"].items()}
    checks: dict[int, list[tuple[int, float, float]]] = {}
    for place, *_, steps, seconds, error in _rows(folder / "trace.csv"):
        checks.setdefault(int(place), []).append((int(steps), float(seconds), float(error)))
    traces = [Trace(*map(np.array, zip(*rows, strict=True))) for rows in reversed(checks.values())]

    def restored(entry: dict[str, Any]) -> dict[str, Any]:
        trace = traces.pop()
        if trace.steps[-1] != entry["steps"]:
            raise ValueError("trace.csv does not reach the end of the run")
        values = {name: _field(value) for name, value in entry.items() if name != "converged"}
        return values | {"trace": trace, "error": float(trace.error[-1])}

    if index["kind"] == "result":
        return Result(**restored(summary), x=_fetch(folder, index["x"]), inputs=inputs)
    rows = []
    for entry in summary["rows"]:
        trials = tuple(Outcome(**restored(trial)) for trial in entry["trials"])
        middle = math.inf if entry["error"] is None else entry["error"]
        rows.append(Row(**entry | {"trials": trials, "error": middle}))
    return Table(**summary | {"rows": tuple(rows)}, inputs=inputs)


def _field(value: Any) -> Any:
    if isinstance(value, dict):
        return ClusterUse(**value)
    return np.array(value, float) if isinstance(value, list) else math.nan if value is None else value


def _rows(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        next(reader, None)
        yield from reader


def _fetch(folder: Path, entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    if entry["type"] == "network":
        parts = {part: _fetch(folder, entry[part]) for part in ("edges", "weights", "positions")}
        labels = None if entry["labels"] is None else map(_label, entry["labels"])
        return Network(n_nodes=entry["n_nodes"], labels=labels, **parts)
    width, kind = math.prod(entry["shape"][1:]), np.dtype(entry["dtype"])
    number = int if kind.kind in "iu" else float
    cells = (number(cell) for row in _rows(folder / Path(entry["file"]).name) for cell in row[-width:])
    array: NDArray[Any] = np.fromiter(cells, kind)
    return array.reshape(entry["shape"])


def _label(entry: Any) -> Hashable:
    return tuple(map(_label, entry)) if isinstance(entry, list) else entry
