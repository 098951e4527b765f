"""The one place that decides what is a title, a comment, a header and an index, for every kind of table."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gossip.core.errors import InputError, listed, notice
from gossip.files.arrays import one_array
from gossip.files.faults import fault
from gossip.files.source import ARRAYS, WORKBOOKS, Dialect, Source
from gossip.files.tables import comments
from gossip.files.tables.column import Column
from gossip.files.tables.delimited import Delimited
from gossip.files.tables.expected import Expected
from gossip.files.tables.header import FirstRow, is_numbering
from gossip.files.tables.index import index_columns, lacks_corner
from gossip.files.tables.rows import HEAD, SPACES, Block, Row, Rows
from gossip.files.tables.sheet import Sheet
from gossip.files.tables.titles import count_titles, ends_in_totals
from gossip.files.tables.typed import array_sheet, arrow_sheet
from gossip.files.tables.workbooks import workbook_rows
from graphs.network import counted


def read_sheet(source: Source, expected: Expected) -> Sheet:
    """The table's data, with its names and its index. InputError where the content allows two readings."""
    dialect = source.dialect
    if source.format in ARRAYS:
        return array_sheet(source, one_array(source, expected.words))
    if source.starts_like(r'\s*(<(!doctype|\?xml|html|table)|\[\s*[\[{]|\{\s*")'):
        raise fault(source.path, "this is HTML, XML or JSON, and not a table; save the table as CSV")
    if source.format == "text":
        sheet = _laid_out(Delimited(source), dialect, expected)
    elif source.format in WORKBOOKS:
        sheet = _laid_out(workbook_rows(source), dialect, expected)
    else:
        sheet = arrow_sheet(source)
    return replace(sheet, index=index_columns(sheet, expected, dialect.index), decimal=dialect.decimal)


def _laid_out(rows: Rows, dialect: Dialect, expected: Expected) -> Sheet:
    head = rows.head[:HEAD] or [Row(each.line, each.cells) for each in rows.remarks[-HEAD:] if each.cells]
    width = Counter(len(row.cells) for row in reversed(head)).most_common(1)[0][0] if head else 1
    evident = False
    if rows.head:
        evident = _start_at_header(rows, width, expected, dialect.index)
        width = width if rows.delimiter == SPACES else max(width, len(rows.head[0].cells))
    grid = _trimmed(_grid(rows, width, expected, dialect.comments))
    if not _has_header(grid, expected, dialect.header, evident):
        above = [each for each in rows.remarks if each.line < grid.lines[0]]
        return replace(grid, names=comments.names_in(above, grid, expected))
    if len(grid) == 1:
        raise grid.fault(0, "there is a header and no data")
    return replace(grid.select(slice(1, None)), names=tuple(grid.row(0)))


def _start_at_header(rows: Rows, width: int, expected: Expected, index: bool | None) -> bool:
    """Take the titles off `rows`. Returns whether the way that the next row is written makes it a header."""
    head = rows.head[:HEAD]
    titles = count_titles(head, width, expected)
    # A header without its corner can pass for a title.
    places = range(titles, -1, -1)
    short = next((each for each in places if lacks_corner(rows, head[each:], width, expected, index)), None)
    if short is not None:
        titles, rows.head[short] = short, Row(head[short].line, ["", *head[short].cells])
    if titles:
        first = " ".join(head[0].cells).strip()
        notice(f"{rows.path}: skipped {counted(titles, 'line')} above the table, from {first[:60]!r}")
    del rows.head[:titles]
    return short is not None or (rows.quotes_header and not titles)


def _grid(rows: Rows, width: int, expected: Expected, all_comments: bool | None) -> Sheet:
    """All the rows, header included, and among them those that only look like comments."""
    blocks = [*rows.packed(rows.head, width), *rows.rest(width)]
    grid = _joined(rows, blocks, width)
    if found := [] if all_comments else comments.rows_among(rows.remarks, grid, expected):
        count = counted(len(found), "line")
        notice(f"{rows.path}: read {count} with a comment sign as data, from line {found[0].line}")
        blocks += rows.packed((Row(each.line, each.cells) for each in found), width)
        grid = _joined(rows, blocks, width)
        grid = grid.select(grid.lines.argsort())
    if not len(grid):
        raise fault(rows.path, "it holds no data")
    taken = {each.line for each in found}
    if inside := [each.line for each in rows.remarks if each.line > grid.lines[0] and each.line not in taken]:
        count = counted(len(inside), "comment line")
        notice(f"{rows.path}: skipped {count} in the table, from line {inside[0]}")
    above = tuple(comments.bare(each.text) for each in rows.remarks if each.line < grid.lines[0])
    return replace(grid, comments=above)


def _joined(rows: Rows, blocks: list[Block], width: int) -> Sheet:
    blocks = blocks or [Block([Column.of([])] * width, np.empty(0, np.uint32))]
    parts = zip(*(block.columns for block in blocks), strict=True)
    columns = tuple(blocks[0].columns if len(blocks) == 1 else map(Column.joined, parts))
    lines = np.concatenate([block.lines for block in blocks])
    return Sheet(rows.path, columns, lines, delimiter=rows.delimiter, quoted=rows.quoted)


def _trimmed(grid: Sheet) -> Sheet:
    """Without empty columns and a row of totals."""
    filled = np.array([bool(column[0]) or column.matches(".").any() for column in grid.columns])
    if not filled.any():
        raise fault(grid.path, "it holds no data")
    if not np.trim_zeros(filled).all():
        notice(
            f"{grid.path}: skipped the empty column {filled.argmax() + np.trim_zeros(filled).argmin() + 1}"
        )
    grid = replace(grid, columns=tuple(grid.columns[place] for place in np.flatnonzero(filled)))
    if ends_in_totals(grid):
        notice(f"{grid.path}, line {grid.lines[-1]}: skipped the row of totals")
        return grid.select(slice(len(grid) - 1))
    return grid


def _has_header(grid: Sheet, expected: Expected, stated: bool | None, evident: bool) -> bool:
    """One option serves all of a command's files, so it yields where it leaves a wrong number of rows."""
    first = FirstRow(grid, expected)
    took = f"{grid.path}: took the first row ({listed(first.top, 4)}) as"
    if stated is not None and expected.rows in (None, len(grid) - stated):
        with suppress(InputError):
            if stated and not (evident or first.is_header()):
                notice(f"{took} the header, as asked, although it looks like data")
        return stated
    header = evident or first.is_header()
    if header and first.top[0] and not first.words:
        notice(f"{took} the header")
    elif not header and is_numbering(first.top) and grid.delimiter in (",", ";") and expected.rows is None:
        notice(f"{took} data; give --header if it numbers the columns")
    return header
