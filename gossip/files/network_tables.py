"""Networks from tables: edge lists, adjacency matrices and sensor positions."""

import ast
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import graphs
from gossip.core.errors import listed, notice
from gossip.files.numbers import is_number, is_word
from gossip.files.sheet import Sheet, plain_name
from gossip.files.text import fault
from graphs import Network

_ENDS = [
    *[("source", "target"), ("from", "to"), ("fromnodeid", "tonodeid"), ("source", "destination")],
    *[("src", "dst"), ("src", "dest"), ("src", "tgt"), ("origin", "destination"), ("sender", "receiver")],
    *[("node1", "node2"), ("nodea", "nodeb"), ("id1", "id2"), ("vertex1", "vertex2"), ("start", "end")],
    *[("fromnode", "tonode"), ("fromid", "toid"), ("sourceid", "targetid"), ("frombus", "tobus")],
]
# Also plausible as the first edge of a network with short labels, so they count only as a last resort.
_SHORT_ENDS = [("u", "v"), ("i", "j"), ("v1", "v2")]
LONGITUDE, LATITUDE = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
LABEL_NAMES = ("node", "nodeid", "id", "label", "name", "sensor", "sensorid", "mote", "moteid", "vertex")
HEADER_WORDS = {*(name for pair in _ENDS for name in pair), *LONGITUDE, *LATITUDE, *LABEL_NAMES}
_EARTH_RADIUS_KM = 6371.0088
_SETTLE_HEADER = "give --header or --no-header"


def table_network(sheet: Sheet, weight: str | None, format: str | None, header: bool | None) -> Network:
    if sheet.width < 2 and format != "matrix":
        raise sheet.fault(0, "an edge needs two columns, and there is one; --delimiter names the delimiter")
    matrix = None if format == "edges" else _as_matrix(sheet, header)
    if matrix and (format == "matrix" or _is_adjacency(*matrix)):
        body, labels = matrix
        entries = np.column_stack([body.numbers(column) for column in range(body.width)])
        return graphs.from_adjacency(entries, weighted=weight is not None, labels=labels)
    labelled_twice = sheet.cells[0, 0] == "" and np.isin(sheet.cells[0, 1:], sheet.cells[1:99, 0]).sum() > 1
    if format == "matrix" or (format is None and labelled_twice):
        raise fault(
            sheet.path,
            "an adjacency matrix must be square, with the same labels on rows and columns; "
            "for an edge list, give --format edges",
        )
    return _edge_list(sheet, weight, header, insist=format == "edges")


def _as_matrix(sheet: Sheet, header: bool | None) -> tuple[Sheet, Sequence[Hashable] | None] | None:
    """The square body and its labels, if the table has the shape of a matrix."""
    cells = sheet.cells
    rows, width = cells.shape
    if abs(rows - width) > 1:
        return None
    if rows == width and (corner := np.flatnonzero(cells[0] == "")).size == 1:
        cells = np.roll(cells, -corner[0], axis=1)  # the rows' labels come first
        sheet = replace(sheet, cells=cells)
    top, side = cells[0].tolist(), cells[:, 0].tolist()
    if rows == width > 1 and header is not False and (header or not is_number(top[0])):
        same = str if sorted(top[1:]) == sorted(side[1:]) else str.casefold
        place = {same(label): column for column, label in enumerate(top) if column}
        if sorted(place) != sorted(map(same, side[1:])):
            return None
        body = cells[1:, [place[same(label)] for label in side[1:]]]
        labels = sheet.headed(True).labels([0])[:, 0].tolist()
        named = replace(
            sheet, cells=np.where(body == "", "0", body), lines=sheet.lines[1:], names=tuple(side[1:])
        )
        return (named, labels) if all(map(is_number, named.cells[0])) else None
    if not all(map(is_number, cells[-1, 1:])):
        return None
    if rows == width + 1 and header is not False and len(set(top)) == width:
        labels = replace(sheet, cells=cells[:1].T, lines=sheet.lines[:1].repeat(width)).labels([0])
        return (sheet.headed(True), labels[:, 0].tolist()) if is_number(side[-1]) else None
    if rows == width - 1 and not header and all(map(is_word, side)) and len(set(side)) == rows:
        return replace(sheet, cells=cells[:, 1:]), side
    return (sheet, None) if rows == width and not header and all(map(is_number, top + side)) else None


def _is_adjacency(body: Sheet, labels: Sequence[Hashable] | None) -> bool:
    """Tell a matrix from a short edge list, whose few columns may happen to equal its rows in number."""
    if body.width > 4 and not {plain_name(name) for name in body.names} & {pair[0] for pair in _ENDS}:
        return True
    if not all(map(is_number, body.cells.flat)):
        return False
    entries = np.column_stack([body.numbers(column) for column in range(body.width)])
    symmetric, hollow = (entries == entries.T).all(), not entries.diagonal().any()
    if body.width > 2 and np.isin(entries, (0, 1)).all():
        return True
    if symmetric and hollow and (labels is None or body.width > 2 or all(map(is_word, body.names))):
        return body.width > 2 or entries[0, 1] == 1 or labels is not None
    if body.width > 2 and (symmetric or hollow):
        raise fault(
            body.path, "this could be an edge list or a matrix; give --format edges or --format matrix"
        )
    return False


def _edge_list(sheet: Sheet, weight: str | None, header: bool | None, insist: bool) -> Network:
    sheet = sheet.headed(_edge_header(sheet) if header is None else header)
    ends = _named_ends(sheet.names, _ENDS + _SHORT_ENDS)
    if ends is None:
        unnamed_index = bool(sheet.names) and sheet.names[0] == "" and sheet.width > 2
        ends = [1, 2] if unnamed_index else [0, 1]
        if not insist:
            _refuse_other_tables(sheet, ends)
        if sheet.width > 2:
            notice(f"{sheet.path}: took {sheet.title(ends[0])} and {sheet.title(ends[1])} as the edges' ends")
    pairs = sheet.labels(ends)
    weights = None if weight is None else _weights(sheet, weight, ends)
    if sheet.comments and sheet.comments[0].startswith("bip "):
        notice(f"{sheet.path}: a bipartite KONECT file, so the two sides' labels start with L and R")
        pairs = np.strings.add(np.array(["L", "R"], sheet.cells.dtype), pairs.astype(sheet.cells.dtype))
    if pairs.dtype.kind == "i":
        numbers, edges = np.unique(pairs, return_inverse=True)
        return Network(edges.reshape(-1, 2), labels=numbers.tolist(), weights=weights)
    index: dict[str, int] = {}
    edges = np.fromiter((index.setdefault(label, len(index)) for label in pairs.flat), np.int64, pairs.size)
    return Network(edges.reshape(-1, 2), labels=index, weights=weights)


def _named_ends(names: Sequence[str], pairs: list[tuple[str, str]]) -> list[int] | None:
    plain = [plain_name(name) for name in names]
    return next(([plain.index(a), plain.index(b)] for a, b in pairs if a in plain and b in plain), None)


def _edge_header(sheet: Sheet) -> bool:
    top, rest = sheet.cells[0].tolist(), sheet.cells[1:, :2]
    # In a connected network, at least one end of the first edge turns up again.
    recurs = any((rest == cell).any() for cell in top[:2])
    if top[0] == "" or (
        _named_ends(top, _ENDS) and not (rest == top[0]).any() and not (rest == top[1]).any()
    ):
        return True
    if len(rest) == 0:
        return False
    if top[:2] == ["0", "1"] and not any(map(is_number, rest[:100].flat)):
        return True  # pandas numbers columns that have no names
    if (
        sheet.width == 2
        and len(rest) > 2
        and top[1] == str(len(rest))
        and top[0] == str(len(np.unique(rest)))
    ):
        raise sheet.fault(0, f"this could be an edge or the counts of nodes and edges; {_SETTLE_HEADER}")
    if sheet.words_over_numbers() and (not recurs or any(map(is_word, top[2:])) or _named_ends(top, _ENDS)):
        return True
    if recurs or any(map(is_number, top)):
        return False
    if _named_ends(top, _SHORT_ENDS):
        return True
    raise sheet.fault(0, f"{listed(map(repr, top))} could be a header or an edge; {_SETTLE_HEADER}")


def _refuse_other_tables(sheet: Sheet, ends: list[int]) -> None:
    if _coordinates(sheet) or any(_is_fractional(sheet, column) for column in ends):
        raise fault(
            sheet.path,
            "this looks like positions rather than edges. Give --radius to join the nodes within that "
            "distance, or --format edges if the first two columns are labels",
        )
    if sheet.width > 4 and all(sheet.is_numeric(column) for column in range(1, sheet.width)):
        raise fault(
            sheet.path,
            f"{len(sheet.cells):,} rows of {sheet.width:,} numbers are not a square adjacency matrix; "
            "if this is an edge list, give --format edges",
        )


def _weights(sheet: Sheet, name: str, ends: list[int]) -> NDArray[np.float64]:
    if sheet.width == 3 and sheet.cells[0, 2].startswith("{"):  # as networkx.write_edgelist has them
        found = [_entry(sheet, row, name) for row in range(len(sheet.cells))]
        sheet, column = replace(sheet, cells=np.array(found, sheet.cells.dtype)[:, None], names=(name,)), 0
    else:
        third = name.lower() == "weight" and sheet.width > 2 and not sheet.names
        column = 2 if third else sheet.column(name)
        if column in ends:
            raise fault(sheet.path, f"{sheet.title(column)} holds the edges' ends, not their weights")
    weights = sheet.numbers(column)
    if (weights < 0).any():
        raise sheet.fault(
            int(weights.argmin()), f"a weight cannot be negative, and this is {weights.min():g}"
        )
    return weights


def _entry(sheet: Sheet, row: int, name: str) -> str:
    try:
        return str(ast.literal_eval(sheet.cells[row, 2])[name])
    except (ValueError, SyntaxError, KeyError, TypeError, MemoryError, RecursionError):
        raise sheet.fault(row, f"{sheet.cells[row, 2]} has no number for {name!r}") from None


def _coordinates(sheet: Sheet) -> list[int]:
    """The columns named x, y and perhaps z, or longitude and latitude."""
    for axes in ((("x",), ("y",), ("z",)), (LONGITUDE, LATITUDE)):
        found = [sheet.find(names) for names in axes]
        if None not in found[:2]:
            return [column for column in found if column is not None]
    return []


def position_network(sheet: Sheet, radius: float, header: bool | None) -> Network:
    """Rows of `x y`, `label x y` or `label x y z`, or columns with those names."""
    sheet = sheet.headed(sheet.words_over_numbers() or sheet.cells[0, 0] == "" if header is None else header)
    axes = _coordinates(sheet)
    if not axes:
        if not 2 + (sheet.find(LABEL_NAMES) is not None) <= sheet.width <= 4:
            raise fault(sheet.path, "positions need the columns 'label x y', or a header that names x and y")
        axes = list(range(sheet.width > 2, sheet.width))
        if sheet.width > 2 and not sheet.names and _is_fractional(sheet, 0):
            raise sheet.fault(
                0, "the first column could be a label or a coordinate; add a header such as 'x y z'"
            )
    column = sheet.find(LABEL_NAMES)
    if column is None and 0 not in axes:
        column = 0
    labels = None if column is None else distinct_labels(sheet, column)
    points = np.column_stack([sheet.numbers(axis) for axis in axes])
    if sheet.find(LATITUDE) != axes[1]:
        return graphs.geometric(points, radius, labels=labels)
    if (beyond := np.abs(points[:, 1]) > 90).any():
        raise sheet.fault(int(beyond.argmax()), "a latitude must be between -90 and 90")
    notice(f"{sheet.path}: the positions are longitudes and latitudes, so the radius is in kilometres")
    east, north = np.radians(points.T)
    globe = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    chord = 2 * np.sin(min(radius / _EARTH_RADIUS_KM, np.pi) / 2)
    return Network(graphs.geometric(globe, chord).edges, len(points), labels=labels, positions=points)


def _is_fractional(sheet: Sheet, column: int) -> bool:
    """Whether a column holds measurements rather than labels."""
    cells = sheet.cells[:1000, column].tolist()
    return all(map(is_number, cells)) and any(re.search(r"[.,]\d*[1-9]\d*$|[eE]-", cell) for cell in cells)


def distinct_labels(sheet: Sheet, column: int) -> list[Any]:
    labels = sheet.labels([column])[:, 0].tolist()
    rows: dict[Hashable, int] = {}
    for row, label in enumerate(labels):
        if (first := rows.setdefault(label, row)) != row:
            raise sheet.fault(row, f"node {label!r} is already on line {sheet.lines[first]}")
    return labels
