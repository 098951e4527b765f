"""Read events from a table. A row has a time, a kind and a node, and then any value or other end."""

from pathlib import Path
from typing import Any

from gossip.consensus.timed.events import FORMS, Placed
from gossip.core.errors import as_input_error, notice
from gossip.files.faults import fault
from gossip.files.networks.contacts import TIME_NAMES
from gossip.files.networks.ends import END_WORDS
from gossip.files.numbers import is_missing, is_number, lone_number, marks_shown
from gossip.files.source import Dialect, Source, open_source
from gossip.files.tables.delimited import Delimited
from gossip.files.tables.expected import Expected
from gossip.files.tables.layout import read_sheet
from gossip.files.tables.rows import Row
from gossip.files.tables.sheet import plain_name
from graphs.network import counted

_NODE_NAMES = ("node", "label", "nodeid", "source", "from", "node1", "i", "u")
_WORDS = {*TIME_NAMES, *_NODE_NAMES, *END_WORDS, "kind", "event", "value"}


def read_events(path: str | Path) -> list[Placed]:
    """The rows differ in length, and a word such as `leave` shows in each where its parts are."""
    with as_input_error(f"{path}: "):
        source = open_source(path, Dialect())
        rows = _rows(source)
    first = next((place for place, row in enumerate(rows) if _kind_column(row) is not None), None)
    if first is None:
        raise fault(source.path, f"no row has one of the kinds of event: {', '.join(FORMS)}")
    kind, top = _kind_column(rows[first]) or 0, rows[first].cells
    # What stands above the first event is a title or a header, unless it is an event that is misspelt.
    while (
        first
        and len(rows[first - 1].cells) > max(kind, 2)
        and is_number(rows[first - 1].cells[max(kind - 1, 0)])
        and not is_number(rows[first - 1].cells[kind])
    ):
        first -= 1
    names = [plain_name(cell) for cell in rows[first - 1].cells] if first else []
    if first > 1:
        notice(f"{source.path}: skipped {counted(first, 'line')} above the events")
    time = next((names.index(name) for name in TIME_NAMES if name in names), kind - 1 if kind else 1)
    node = next((names.index(name) for name in _NODE_NAMES if name in names), None)
    if node is None and kind > 1 and not names and not any(top[kind + 1 :]):
        time, node = 0, 1  # the kind comes last
    node = max(time, kind) + 1 if node is None else node
    if marks_shown(cell for row in rows[first:] for cell in row.cells[time : time + 1]) == {".", ","}:
        raise fault(source.path, "its times have both decimal points and decimal commas")
    events = []
    for line, cells in rows[first:]:
        cells = cells + [""] * max(time, kind, node)
        rest = [
            cell
            for place, cell in enumerate(cells)
            if place > min(time, kind, node) and place not in (time, kind, node) and cell
        ]
        is_link = cells[kind].lower() in ("down", "up")
        rest = [cell for cell in rest if not is_missing(cell)] or rest[:1] * is_link
        values = [_number(cell) for cell in rest]
        tail = rest if is_link else [values] if len(values) > 1 else values
        events.append(
            Placed((_number(cells[time]), cells[kind], cells[node], *tail), f"{source.path}, line {line}")
        )
    return events


def _rows(source: Source) -> list[Row]:
    if source.format == "text":
        return list(Delimited(source).all_rows())
    sheet = read_sheet(source, Expected("values", _WORDS))
    return [
        Row(0, list(sheet.names)),
        *(Row(int(line), sheet.row(row)) for row, line in enumerate(sheet.lines)),
    ]


def _kind_column(row: Row) -> int | None:
    """A header may have the word `value` too, and has no number."""
    kinds = [place for place, cell in enumerate(row.cells) if cell.lower() in FORMS]
    is_header = any(plain_name(cell) in TIME_NAMES for cell in row.cells) and not any(
        map(is_number, row.cells)
    )
    return kinds[0] if kinds and not is_header else None


def _number(cell: str) -> Any:
    """What is not a number stays text, for the error to show."""
    return cell if (number := lone_number(cell)) is None else number
