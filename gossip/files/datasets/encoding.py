"""A table as a data set: its target, its numeric columns, and its text columns encoded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from gossip.core.errors import InputError, listed, notice
from gossip.files.faults import fault
from gossip.files.numbers import MISSING
from gossip.files.tables.column import SAMPLE, Column
from gossip.files.tables.header import is_numbering
from gossip.files.tables.labels import note_lookalikes
from gossip.files.tables.sheet import Sheet
from graphs.limits import require_memory
from graphs.network import counted

TARGET_NAMES = ("target", "label", "class", "y")
_NO_NUMBER = f"(?i)^({'|'.join(map(re.escape, sorted(MISSING)))})$"
_NO_TEXT = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "?")  # "None" may be a category
_FEW_LEVELS = 20
_AMOUNT = re.compile(r"-?[$€£¥] ?-?\d[\d.,' ]*|-?\d[\d.,' ]*([%$€£¥°]\w?| [^\W\d]{1,3})")


@dataclass(frozen=True)
class Roles:
    """The columns that the caller has named."""

    target: str | None = None
    weight: str | None = None
    drop: Sequence[str] = ()


@dataclass(frozen=True)
class Dataset:
    """`recipe` reads a test file the same way: for each column used, its levels, or None for numbers."""

    X: Any
    y: NDArray[Any]
    features: Sequence[str]
    target: str = "label"
    weights: NDArray[np.float64] | None = None
    recipe: dict[str, list[str] | None] = field(default_factory=dict)
    weight: str | None = None


def training_data(sheet: Sheet, roles: Roles) -> Dataset:
    target = _target_column(sheet, roles.target)
    weight = None if roles.weight is None else sheet.column(roles.weight)
    if weight == target:
        raise fault(sheet.path, f"{sheet.title(target)} cannot be both the target and the weights")
    columns, texts = _feature_columns(sheet, {target, weight, *map(sheet.column, roles.drop)})
    texts |= set() if _is_numeric(sheet.columns[target]) else {target}
    sheet = _complete_rows(sheet, [*columns, target, *[weight] * (weight is not None)], texts)
    weights = _weights(sheet, weight)
    recipe: dict[str, list[str] | None] = {}
    for column in columns:
        levels = None
        if column in texts:
            counting = (
                sheet.columns[column]
                if weights is None
                else sheet.columns[column].select(np.flatnonzero(weights))
            )
            levels = sorted(counting.encoded()[0])
            note_lookalikes(sheet.path, levels)
            notice(f"{sheet.path}: encoded the text in {sheet.title(column)}: {listed(map(repr, levels), 5)}")
        recipe[_key(sheet, column)] = levels
    features = tuple(
        name if levels is None else f"{name}={level}"
        for name, levels in recipe.items()
        for level in ([None] if levels is None else levels[1:])
    )
    if not features:
        raise fault(sheet.path, "it has no column to predict from, beside the target")
    X, y = _encoded(sheet, columns, recipe, len(features)), _targets(sheet, target, target in texts)
    return Dataset(
        X, y, features, _key(sheet, target), weights, recipe, None if weight is None else _key(sheet, weight)
    )


def held_out_data(sheet: Sheet, like: Dataset) -> Dataset:
    """The columns of the training data, by name. The weights may be left out."""
    if not sheet.names and not like.target.isdecimal():
        raise fault(
            sheet.path, "it needs a header, since its columns are matched to the training data's by name"
        )
    columns, target = [sheet.column(name) for name in like.recipe], sheet.column(like.target)
    spellings = dict(zip(columns, like.recipe.values(), strict=True)) | {target: np.unique(like.y).tolist()}
    sheet = replace(
        sheet,
        columns=tuple(_respelled(each, spellings.get(place)) for place, each in enumerate(sheet.columns)),
    )
    weight = None
    if like.weight is not None:
        try:
            weight = sheet.column(like.weight)
        except InputError:
            notice(f"{sheet.path}: it has no column {like.weight!r}, so its rows count alike")
    texts = {
        column for column, levels in zip(columns, like.recipe.values(), strict=True) if levels is not None
    }
    texts |= {target} if like.y.dtype.kind == "U" else set()
    kept = {level for levels in like.recipe.values() for level in levels or ()} | set(
        like.y.tolist() if target in texts else ()
    )
    sheet = _complete_rows(sheet, [*columns, target, *[weight] * (weight is not None)], texts, kept)
    X, y = _encoded(sheet, columns, like.recipe, len(like.features)), _targets(sheet, target, target in texts)
    return Dataset(X, y, like.features, like.target, _weights(sheet, weight), like.recipe, like.weight)


def _respelled(column: Column, levels: list[Any] | None) -> Column:
    """pandas writes True and False, and R and spreadsheets TRUE and FALSE."""
    for level in levels or ():
        if str(level).lower() in ("true", "false"):
            column = Column(pc.replace_substring_regex(column.text, f"(?i)^{level}$", level), column.typed)
    return column


def _key(sheet: Sheet, column: int) -> str:
    """What finds the column again: its name, or its number if it has none of its own."""
    name = sheet.names[column] if sheet.names else ""
    return name if name and sheet.names.count(name) == 1 else str(column + 1)


def _target_column(sheet: Sheet, target: str | None) -> int:
    if target is not None:
        return sheet.column(target)
    named = sheet.names and not is_numbering([sheet.names[column] for column in sheet.content])
    column = sheet.find(TARGET_NAMES) if named else sheet.content[-1]
    if column is None:
        raise fault(
            sheet.path, f"name the column to predict with --target: {listed(filter(None, sheet.names), 20)}"
        )
    notice(f"{sheet.path}: predicting {sheet.title(column)}; --target names another")
    return column


def _targets(sheet: Sheet, column: int, text: bool) -> NDArray[Any]:
    if not text:
        return sheet.numbers(column)
    levels, codes = sheet.columns[column].encoded()
    return np.array(levels)[codes]


def _weights(sheet: Sheet, column: int | None) -> NDArray[np.float64] | None:
    if column is None:
        return None
    weights = sheet.numbers(column)
    if weights.min() < 0 or weights.max() == 0:
        raise sheet.fault(
            int(weights.argmin()), f"the weights in {sheet.title(column)} cannot be negative, or all zero"
        )
    return weights


def _no_number(column: Column) -> NDArray[np.bool_]:
    numbers = column.floats()
    return column.matches(_NO_NUMBER) if numbers is None else np.isnan(numbers)


def _no_text(sheet: Sheet, column: int, kept: set[str], marks: set[str]) -> NDArray[np.bool_]:
    """Empty cells, and words such as NA unless something shows that they are meant as text.

    They are if the training data has `kept` them, if the file quotes or types them, or if all other levels
    are codes of two capitals; but not if the file `marks` missing numbers with them too.
    """
    cells = sheet.columns[column]
    levels, codes = cells.encoded()
    gaps = np.array([level == "" or level in _NO_TEXT for level in levels])[codes]
    for word in set(_NO_TEXT).intersection(levels) - (marks - kept):
        here = codes == levels.index(word)
        coded = (
            word == "NA"
            and not sheet.quoted
            and len(levels) > 2
            and all(re.fullmatch("([A-Z]{2})?", each) for each in levels)
        )
        meant = (
            here & cells.typed
            if cells.typed is not None and (here & cells.typed).any()
            else here & (coded or word in kept)
        )
        if meant.any():
            notice(
                f"{sheet.path}: took {word!r} in {sheet.title(column)} as text, and not as a missing value"
            )
            gaps &= ~meant
    return gaps


def _is_numeric(column: Column) -> bool:
    """Amounts such as $5 or 12 kg count as numbers, so that they are refused and not taken for categories."""
    if column.is_numeric:
        return True
    some = column.select(np.flatnonzero(~_no_number(column))[:SAMPLE])
    return some.is_numeric or len(set(filter(_AMOUNT.fullmatch, some.sample))) > len(some) / 2


def _feature_columns(sheet: Sheet, aside: set[int | None]) -> tuple[list[int], set[int]]:
    columns, texts = [], set()
    for column in (each for each in range(sheet.width) if each not in aside):
        levels = None if _is_numeric(sheet.columns[column]) else set(sheet.columns[column].encoded()[0])
        if column in sheet.index:
            notice(f"{sheet.path}: left out {sheet.title(column)}, which only numbers or names the rows")
        elif levels is not None and levels <= {"", *_NO_TEXT}:
            notice(f"{sheet.path}: left out {sheet.title(column)}, which is empty")
        elif levels is not None and sheet.columns[column].matches("^$").mean() > 0.5:
            notice(f"{sheet.path}: left out {sheet.title(column)}, whose text is missing from most rows")
        elif levels is not None and len(levels) > max(_FEW_LEVELS, len(sheet) / 2):
            notice(f"{sheet.path}: left out {sheet.title(column)}, whose text hardly repeats")
        else:
            columns.append(column)
            texts |= set() if levels is None else {column}
    return columns, texts


def _complete_rows(sheet: Sheet, columns: list[Any], texts: set[int], kept: set[str] | None = None) -> Sheet:
    gaps = {column: _no_number(sheet.columns[column]) for column in columns if column not in texts}
    marks: set[str] = set()
    for column, rows in gaps.items():
        missing = sheet.columns[column].select(np.flatnonzero(rows)[:SAMPLE])
        # R quotes the text NA and leaves a missing value bare, so only a like cell says anything.
        marks.update(missing.sample if not sheet.quoted or missing.typed is not None else ())
    gaps |= {column: _no_text(sheet, column, kept or set(), marks) for column in texts}
    if not (broken := np.any(list(gaps.values()), axis=0)).any():
        return sheet
    where = listed(f"{gaps[each].sum()} in {sheet.title(each)}" for each in columns if gaps[each].any())
    if broken.all():
        raise fault(sheet.path, f"every row has a missing value ({where}); --drop leaves a column out")
    count, lines = counted(int(broken.sum()), "row"), f"line {listed(sheet.lines[broken], 5)}"
    hint = "; --drop leaves a column out" * bool(broken.mean() > 0.25)
    notice(f"{sheet.path}: skipped {count} with missing values ({where}), on {lines}{hint}")
    return sheet.select(np.flatnonzero(~broken))


def _encoded(
    sheet: Sheet, columns: list[int], recipe: dict[str, list[str] | None], width: int
) -> NDArray[np.float64]:
    """Text becomes a column of 0 and 1 for each level but the first, which the intercept stands for."""
    require_memory(16 * len(sheet) * width, f"{sheet.path}: encoding its text columns", InputError)
    parts: list[NDArray[Any]] = []
    for column, levels in zip(columns, recipe.values(), strict=True):
        if levels is None:
            parts.append(sheet.numbers(column))
            continue
        found, codes = sheet.columns[column].encoded()
        if new := sorted(set(found) - set(levels)):
            notice(
                f"{sheet.path}: {sheet.title(column)} has new text, taken as {levels[0]!r}: {listed(new, 5)}"
            )
        place = {level: number for number, level in enumerate(levels)}
        parts.append(
            np.array([place.get(level, 0) for level in found])[codes, None] == np.arange(1, len(levels))
        )
    return np.column_stack(parts).astype(float, copy=False)
