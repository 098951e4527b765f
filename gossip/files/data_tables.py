"""A table as a data set: its target, its numeric columns, and its text columns encoded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, listed, notice
from gossip.files.numbers import is_missing, is_word
from gossip.files.sheet import Sheet
from gossip.files.text import fault
from graphs.limits import require_memory
from graphs.network import counted

TARGET_NAMES = ("target", "label", "class", "y")
_NO_TEXT = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "?")  # "None" may be a category
_FEW_LEVELS = 20
_AMOUNT = re.compile(r"-?[$€£¥] ?-?\d[\d.,' ]*|-?\d[\d.,' ]*([%$€£¥°]\w?| [^\W\d]{1,3})")


@dataclass(frozen=True)
class Dataset:
    """`recipe` reads a test file the same way: for each column used, its levels, or None for numbers."""

    X: Any
    y: NDArray[Any]
    features: Sequence[str]
    target: str = "label"
    weights: NDArray[np.float64] | None = None
    recipe: dict[str, list[str] | None] = field(default_factory=dict)


def table_data(
    sheet: Sheet,
    target: str | None,
    weight: str | None,
    drop: Sequence[str],
    header: bool | None,
    like: Dataset | None,
) -> Dataset:
    sheet = sheet.headed(_has_header(sheet) if header is None else header)
    names = [name or str(place + 1) for place, name in enumerate(sheet.names or [""] * sheet.width)]
    goal = sheet.column(like.target) if like else _target_column(sheet, target)
    aside = [goal] if weight is None else [goal, sheet.column(weight)]
    if like:
        columns = [sheet.column(name) for name in like.recipe]
        texts = {
            column for column, levels in zip(columns, like.recipe.values(), strict=True) if levels is not None
        }
    else:
        columns, texts = _feature_columns(sheet, {*aside, *map(sheet.column, drop)})
        names = [name if names.count(name) == 1 else str(place + 1) for place, name in enumerate(names)]
    if like.y.dtype.kind == "U" if like else not _is_numeric(sheet, goal):
        texts.add(goal)
    sheet = _complete_rows(sheet, columns + aside, texts)
    recipe = (
        like.recipe
        if like
        else {
            names[column]: np.unique(sheet.cells[:, column]).tolist() if column in texts else None
            for column in columns
        }
    )
    features = [
        name if levels is None else f"{name}={level}"
        for name, levels in recipe.items()
        for level in ([None] if levels is None else levels[1:])
    ]
    if not features:
        raise fault(sheet.path, "it has no column to predict from, beside the target")
    require_memory(
        16 * len(sheet.cells) * len(features), f"{sheet.path}: encoding its text columns", InputError
    )
    parts = [
        _encoded(sheet, column, levels, not like)
        for column, levels in zip(columns, recipe.values(), strict=True)
    ]
    y = np.array(sheet.cells[:, goal].tolist()) if goal in texts else sheet.numbers(goal)
    weights = None if weight is None else sheet.numbers(aside[1])
    return Dataset(
        np.column_stack(parts).astype(float, copy=False), y, tuple(features), names[goal], weights, recipe
    )


def _has_header(sheet: Sheet) -> bool:
    top = sheet.cells[0].tolist()
    if any(sheet.is_numeric(column, skip=1) for column in range(sheet.width)):
        if top == [str(column) for column in range(sheet.width)]:  # pandas numbers columns that have no names
            return True
        below = [is_word(top[column]) for column in range(sheet.width) if sheet.is_numeric(column, skip=1)]
        if sheet.words_over_numbers() or not any(below):
            return any(below)
        raise sheet.fault(0, "this could be a header or a row of data; give --header or --no-header")
    return not any((sheet.cells[1:, column] == name).any() for column, name in enumerate(top))


def _target_column(sheet: Sheet, target: str | None) -> int:
    if target is not None:
        return sheet.column(target)
    column = sheet.find(TARGET_NAMES) if sheet.names else sheet.width - 1
    if column is None:
        raise fault(sheet.path, f"name the column to predict with --target: {listed(sheet.names, 20)}")
    notice(f"{sheet.path}: predicting {sheet.title(column)}; --target names another")
    return column


def _gaps(cells: NDArray[Any], text: bool) -> NDArray[np.bool_]:
    short = np.flatnonzero(np.strings.str_len(cells) <= 4)
    gaps = np.zeros(len(cells), bool)
    gaps[short] = [cell in _NO_TEXT if text else is_missing(cell) for cell in cells[short].tolist()]
    return gaps


def _is_numeric(sheet: Sheet, column: int) -> bool:
    """Amounts such as $5 or 12 kg count as numbers, so that they are refused and not taken for categories."""
    some = sheet.select(np.flatnonzero(~_gaps(sheet.cells[:, column], False))[:100])
    amounts = {cell for cell in some.cells[:, column].tolist() if _AMOUNT.fullmatch(cell)}
    return some.is_numeric(column) or len(amounts) > len(some.cells) / 2


def _feature_columns(sheet: Sheet, aside: set[int]) -> tuple[list[int], set[int]]:
    columns, texts = [], set()
    for column in sorted(set(range(sheet.width)) - aside):
        cells, text = sheet.cells[:, column], not _is_numeric(sheet, column)
        if column == 0 and sheet.names[:1] == ("",):
            notice(f"{sheet.path}: left out the unnamed first column, which numbers the rows")
        elif text and _gaps(cells, True).all():
            notice(f"{sheet.path}: left out {sheet.title(column)}, which is empty")
        elif text and len(np.unique(cells)) > max(_FEW_LEVELS, len(cells) / 2):
            notice(f"{sheet.path}: left out {sheet.title(column)}, whose text hardly repeats")
        else:
            columns.append(column)
            texts |= {column} if text else set()
    return columns, texts


def _complete_rows(sheet: Sheet, columns: list[int], texts: set[int]) -> Sheet:
    gaps = np.column_stack([_gaps(sheet.cells[:, column], column in texts) for column in columns])
    if not (broken := gaps.any(axis=1)).any():
        return sheet
    where = listed(
        f"{count} in {sheet.title(each)}"
        for each, count in zip(columns, gaps.sum(axis=0), strict=True)
        if count
    )
    if broken.all():
        raise fault(sheet.path, f"every row has a missing value ({where}); --drop leaves a column out")
    rows, lines = counted(int(broken.sum()), "row"), f"line {listed(sheet.lines[broken], 5)}"
    notice(f"{sheet.path}: skipped {rows} with missing values ({where}), on {lines}")
    return sheet.select(np.flatnonzero(~broken))


def _encoded(sheet: Sheet, column: int, levels: list[str] | None, training: bool) -> NDArray[Any]:
    """Text becomes a column of 0 and 1 for each level but the first, which the intercept stands for."""
    if levels is None:
        return sheet.numbers(column)
    cells, place = sheet.cells[:, column].tolist(), {level: number for number, level in enumerate(levels)}
    if training:
        notice(f"{sheet.path}: encoded the text in {sheet.title(column)}: {listed(map(repr, levels), 5)}")
    elif new := sorted(set(cells) - set(levels)):
        notice(f"{sheet.path}: {sheet.title(column)} has new text, taken as {levels[0]!r}: {listed(new, 5)}")
    return np.array([place.get(cell, 0) for cell in cells])[:, None] == np.arange(1, len(levels))
