"""What people put around a table: titles above it, and a row of totals below."""

import math
from itertools import product

from gossip.files.numbers import is_word, parse_number
from gossip.files.tables.column import SAMPLE, mostly_numbers
from gossip.files.tables.expected import Expected
from gossip.files.tables.rows import Row
from gossip.files.tables.sheet import Sheet, plain_name


def count_titles(head: list[Row], width: int, expected: Expected) -> int:
    """The rows above the header, or above the data if there is none."""
    rows = [row.cells[:SAMPLE] for row in head]
    body = [row.cells[:SAMPLE] for row in head[len(head) // 2 :] if len(row.cells) == width]
    numeric = [place for place in range(min(width, SAMPLE)) if mostly_numbers(cells[place] for cells in body)]
    usual = min(2, max(sum(map(bool, cells)) for cells in body or rows))
    titles = 0
    for place, cells in enumerate(rows[:-1][:12]):
        filled = [cell for cell in cells if cell]
        fits = len(head[place].cells) == width and len(filled) >= usual
        over_numbers = fits and bool(numeric) and all(is_word(cells[column]) for column in numeric)
        later = {cell for row in rows[place + 1 :] for cell in row}
        if sum(plain_name(cell) in expected.words for cell in filled) >= usual and (
            not place or later.isdisjoint(filled)
        ):
            return place
        if (
            (not place or not all(rows[place - 1][:2]) or len(rows[place - 1]) != 2)
            and len(cells) == width == 2
            and not cells[0]
            and all(row[0] and row[-1] for row in rows[place + 1 :][:2])
        ):
            return place  # as pandas writes a Series
        if over_numbers and later.isdisjoint(filled):
            titles = place  # the header, unless another follows
        elif fits or not any(map(is_word, filled)):
            if fits and place == 0 and is_word(filled[0]) and filled[0] not in later:
                continue  # it may be a title such as "Table 1", if a header follows
            break
        elif len(filled) == 1 or (numeric and later.isdisjoint(cell for cell in filled if is_word(cell))):
            titles = place + 1 if titles == place else titles
    return titles


def ends_in_totals(sheet: Sheet) -> bool:
    """Whether the last row says that it holds totals, and one of its numbers bears that out."""
    if len(sheet) < 3 or plain_name(sheet.columns[0][-1]) not in ("total", "totals", "sum", "grandtotal"):
        return False
    for column, mark in product(sheet.columns[1:], ".,"):
        *numbers, total = (parse_number(cell, mark) for cell in column.tolist())
        if total is not None and math.isclose(total, sum(filter(None, numbers)), rel_tol=1e-3):
            return True
    return False
