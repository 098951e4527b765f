"""A table as columns, and their cells as numbers or labels."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, unknown
from gossip.files.faults import fault
from gossip.files.numbers import is_missing, is_number, marks_shown, parse_number
from gossip.files.tables.column import SAMPLE, Column
from gossip.files.tables.labels import Labels, Places, note_lookalikes, number_labels


def name_words(name: str) -> list[str]:
    """The words in a name such as stop_lat or GPSLatitude, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def plain_name(name: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.lower())


@dataclass(frozen=True, eq=False)
class Sheet:
    """A rectangle of cells.

    Attributes:
        lines: Where each row stands in the file.
        names: The header, or nothing if there is none.
        index: The columns that only number or name the rows.
        delimiter: None unless the file is text.
        quoted: Whether the file quotes its text and not its numbers, as R does.
        comments: Those above the table.
    """

    path: Path
    columns: tuple[Column, ...]
    lines: NDArray[np.integer]
    names: tuple[str, ...] = ()
    index: tuple[int, ...] = ()
    decimal: str | None = None
    delimiter: str | None = None
    quoted: bool = False
    comments: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def content(self) -> list[int]:
        """The columns beside the index."""
        return [column for column in range(self.width) if column not in self.index]

    def row(self, row: int) -> list[str]:
        return [column[row] for column in self.columns]

    def select(self, rows: slice | NDArray[np.integer]) -> Self:
        columns = tuple(column.select(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def fault(self, row: int, cause: str) -> InputError:
        return fault(self.path, cause, int(self.lines[row]))

    def name(self, column: int) -> str:
        return plain_name(self.names[column]) if self.names else ""

    def title(self, column: int) -> str:
        return (
            f"column {self.names[column]!r}" if self.names and self.names[column] else f"column {column + 1}"
        )

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of these plain names that is present."""
        plain = [plain_name(name) for name in self.names]
        return next((plain.index(name) for name in names if name in plain), None)

    @cached_property
    def keys(self) -> dict[str, int]:
        """What finds each column again: its name, or its number if it has none of its own."""
        counts, names = Counter(self.names), self.names or [""] * self.width
        own = {name: place for place, name in enumerate(names) if name and counts[name] == 1}
        spare = (f"{place + 1}" + "." * (f"{place + 1}" in own) for place in range(self.width))
        return {
            name if name in own else key: place
            for place, (name, key) in enumerate(zip(names, spare, strict=True))
        }

    def column(self, name: str) -> int:
        """The column that a user named, or numbered from 1."""
        for same in (str, str.lower, plain_name):
            places = [place for place, each in enumerate(self.names) if same(each) == same(name) != ""]
            if len(places) > 1:
                raise fault(self.path, f"several columns are named {name!r}; give its number instead")
            if places:
                return places[0]
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise fault(self.path, unknown("column", name, self.names or map(str, range(1, self.width + 1))))

    def matrix(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """These columns as finite numbers."""
        if (
            self._mark != ","
            and (self._mark or self.delimiter != ";")
            and all(self.columns[column].is_text for column in columns)
        ):
            numbers = Column.joined([self.columns[column] for column in columns]).floats()
            if numbers is not None and np.isfinite(numbers).all():
                return np.ascontiguousarray(numbers.reshape(len(columns), -1).T)
        return np.column_stack([self.numbers(column) for column in columns])

    def numbers(self, column: int) -> NDArray[np.float64]:
        """The column as finite numbers."""
        cells = self.columns[column]
        mark = self._stated or _first_mark(cells.sample if cells.typed is None else ()) or self._mark
        if (numbers := None if self.delimiter == ";" and not mark else cells.floats(mark or ".")) is None:
            numbers = self._parsed(column)
        if not (finite := np.isfinite(numbers)).all():
            row = int(finite.argmin())
            found = f"holds {cells[row]!r}, which is not a finite number" if cells[row] else "is empty"
            other_mark = math.isnan(numbers[row]) and is_number(cells[row])
            raise self.fault(
                row, f"{self.title(column)} {found}" + " with the decimal mark of the other rows" * other_mark
            )
        return numbers

    @cached_property
    def _shown(self) -> str | None:
        """The decimal mark that the first cells of the table cannot be read without."""
        some = (_written(column.select(slice(SAMPLE))) for column in self.columns[:SAMPLE] if column.is_text)
        return _first_mark(cell for cells in some for cell in cells)

    @property
    def _stated(self) -> str | None:
        """The option serves all of a command's files, so it yields in one that shows the other mark."""
        return self.decimal if self.decimal and self._shown in (None, self.decimal) else None

    @property
    def _mark(self) -> str | None:
        return self._stated or self._shown

    def _parsed(self, column: int) -> NDArray[np.float64]:
        """Each distinct cell by itself, with NaN for what is not a number."""
        cells = self.columns[column]
        written = _written(cells)
        mark = self._stated or _first_mark(written) or self._shown
        levels, codes = cells.encoded()
        if mark is None:
            # Semicolons are what decimal commas call for, and then a point may group the thousands.
            usual, other = ",." if self.delimiter == ";" else ".,"
            odd = next((cell for cell in written if other in cell and is_number(cell)), None)
            if odd and (other == "," or any(cell.isdigit() for cell in written)):
                sign = "comma" if other == "," else "point"
                cause = f"the {sign} in {odd!r} may mark decimals or thousands; give --decimal , or ."
                raise self.fault(int(np.argmax(codes == levels.index(odd))), cause)
            mark = other if odd else usual
        numbers = np.array([parse_number(cell, mark) for cell in levels], float)[codes]
        if cells.typed is not None:
            typed = cells.select(np.flatnonzero(cells.typed)).tolist()
            numbers[cells.typed] = np.array([parse_number(cell, ".") for cell in typed], float)
        return numbers

    def labels(self, columns: Sequence[int]) -> tuple[Labels, Places]:
        """The distinct labels in these columns, and each cell's place among them."""
        labels, places = number_labels([self.columns[column] for column in columns])
        if isinstance(labels, list):
            for gap in self._gaps(labels):
                for row, place in np.argwhere(places == labels.index(gap)):
                    if (typed := self.columns[columns[place]].typed) is None or not typed[row]:
                        found = f"holds {gap!r}, the mark of a missing value" if gap else "is empty"
                        raise self.fault(row, f"{self.title(columns[place])} {found}")
            note_lookalikes(self.path, labels)
        return labels, places

    def _gaps(self, labels: Sequence[str]) -> list[str]:
        """NA is a name like any other, unless the other labels are plain integers or are quoted."""
        gaps = [label for label in labels if len(label) < 5 and is_missing(label)]
        others = [label for label in labels[:SAMPLE] if label not in gaps]
        numbered = len(others) > 1 and Column.of(others).whole is not None
        return [gap for gap in gaps if not gap or numbered or (self.quoted and gap == "NA")]

    def distinct_labels(self, column: int) -> list[Any]:
        """A label for each row."""
        labels, places = self.labels([column])
        names, rows = labels if isinstance(labels, list) else labels.tolist(), dict[int, int]()
        for row, place in enumerate(places[:, 0].tolist()):
            if (first := rows.setdefault(place, row)) != row:
                raise self.fault(row, f"node {names[place]!r} is already on line {self.lines[first]}")
        return [names[place] for place in rows]


def _written(column: Column) -> list[str]:
    """The distinct cells that someone wrote. A typed number says nothing about their decimal mark."""
    return (column if column.typed is None else column.select(np.flatnonzero(~column.typed))).encoded()[0]


def _first_mark(cells: Iterable[str]) -> str | None:
    shown = (marks_shown([cell]) for cell in cells if "." in cell or "," in cell)
    return next((marks.pop() for marks in shown if marks), None)
