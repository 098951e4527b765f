"""Read events from a table. A row has a time, a kind and a node, and then any value or other end."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from gossip.consensus.timed.events import FORMS, Placed
from gossip.core.errors import as_input_error, listed, notice
from gossip.files.faults import fault
from gossip.files.networks.contacts import TIME_NAMES
from gossip.files.numbers import is_missing, is_number, lone_number, marks_shown
from gossip.files.source import Dialect, Source, open_source
from gossip.files.tables.delimited import Delimited
from gossip.files.tables.expected import Expected
from gossip.files.tables.layout import read_sheet
from gossip.files.tables.rows import Row
from gossip.files.tables.sheet import plain_name
from graphs.network import counted

_NODE_NAMES = ("node", "label", "nodeid", "source", "from", "node1", "i", "u")
_FURTHER_NAMES = re.compile(r"(new)?value\d*|other(node|end)?|target|to|node2|neighbou?r|j|v")


class _Columns(NamedTuple):
    time: int
    kind: int
    node: int
    further: list[int]


def read_events(path: str | Path, dialect: Dialect | None = None) -> list[Placed]:
    """The rows differ in length, and a word such as `leave` shows where their parts are."""
    with as_input_error(f"{path}: "):
        source = open_source(path, dialect or Dialect())
        rows = _rows(source)
    first = next((place for place, row in enumerate(rows) if _kind_column(row) is not None), None)
    if first is None and len(rows) == 1 and not any(map(is_number, rows[0].cells)):
        return []  # only a header
    if first is None:
        raise fault(source.path, f"no row has one of the kinds of event: {', '.join(FORMS)}")
    kind, top = _kind_column(rows[first]) or 0, rows[first].cells
    while first and _is_misspelt(rows[first - 1].cells, kind):
        first -= 1
    if first > 1:
        notice(f"{source.path}: skipped {counted(first, 'line')} above the events")
    names, rows = list(map(plain_name, rows[first - 1].cells if first else [])), rows[first:]
    width = max(3, len(names), *(len(row.cells) for row in rows))
    columns = _columns(names, kind, top, width)
    if ignored := [
        place for place in range(len(names)) if names[place] and place not in (*columns[:3], *columns.further)
    ]:
        _check_ignored(source.path, names, ignored, rows, columns)
    if marks_shown(cell for row in rows for cell in row.cells[columns.time :][:1]) == {".", ","}:
        raise fault(source.path, "its times have both decimal points and decimal commas")
    return [
        Placed(_parts(cells + [""] * (width + 1), columns), f"{source.path}, line {line}")
        for line, cells in rows
    ]


def _rows(source: Source) -> list[Row]:
    if source.format == "text":
        return list(Delimited(source).all_rows())
    sheet = read_sheet(source, Expected("values", (*TIME_NAMES, *_NODE_NAMES, "kind", "event")))
    return [
        Row(0, list(sheet.names)),
        *(Row(int(line), sheet.row(row)) for row, line in enumerate(sheet.lines)),
    ]


def _kind_column(row: Row) -> int | None:
    """A header may have the word `value` too, but has no number."""
    kinds = [place for place, cell in enumerate(row.cells) if cell.lower() in FORMS]
    return kinds[0] if kinds and any(map(is_number, row.cells)) else None


def _is_misspelt(cells: list[str], kind: int) -> bool:
    """Whether a row above the first event is one too, rather than a title or a header."""
    return (
        len(cells) > max(kind, 2) and is_number(cells[kind - 1 if kind else 1]) and not is_number(cells[kind])
    )


def _columns(names: list[str], kind: int, top: list[str], width: int) -> _Columns:
    time = next((names.index(name) for name in TIME_NAMES if name in names), kind - 1 if kind else 1)
    node = next((names.index(name) for name in _NODE_NAMES if name in names), max(time, kind) + 1)
    if kind == 2 and not (any(top[3:]) or set(names) & set(_NODE_NAMES)):  # the kind comes last
        time, node = (0, 1) if is_number(top[0]) else (1, 0)
    others = [place for place in range(width) if place not in (time, kind, node)]
    if set(names).isdisjoint((*TIME_NAMES, *_NODE_NAMES)):
        return _Columns(time, kind, node, [place for place in others if place > min(time, kind, node)])
    named = [place for place in others if place < len(names) and _FURTHER_NAMES.fullmatch(names[place])]
    named.sort(key=lambda place: (len(names[place]), names[place]))  # value1, value2 and so on
    return _Columns(time, kind, node, [*named, *range(len(names), width)])


def _check_ignored(
    path: Path, names: list[str], ignored: list[int], rows: list[Row], columns: _Columns
) -> None:
    """A number beside an event that can take a value may be that value, unless a column is called so."""
    for line, cells in (
        rows if not any("value" in names[place] for place in columns.further if place < len(names)) else ()
    ):
        numbers = [place for place in ignored if place < len(cells) and is_number(cells[place])]
        if numbers and cells[columns.kind].lower() in ("join", "value"):
            cause = f"the column {names[numbers[0]]!r} may hold the node's value or something else"
            raise fault(
                path,
                f"{cause}; call it value, or value_1, value_2 and so on for a vector, or remove it",
                line,
            )
    notice(f"{path}: ignored what stands under {listed(repr(names[place]) for place in ignored)}")


def _parts(cells: list[str], columns: _Columns) -> tuple[Any, ...]:
    kind, written = cells[columns.kind], [cells[place] for place in columns.further if cells[place]]
    further: list[Any] = [cell for cell in written if not is_missing(cell)]
    if kind.lower() in ("down", "up"):
        further = further or written[:1]  # a node may be called NA
    else:
        further = [list(map(_number, further))] if len(further) > 1 else list(map(_number, further))
    return _number(cells[columns.time]), kind, cells[columns.node], *further


def _number(cell: str) -> Any:
    """What is not a number stays text, for the error to show."""
    return cell if (number := lone_number(cell)) is None else number
