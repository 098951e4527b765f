"""The one table reader, behind edge lists, matrices, positions and values."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, notice, unknown
from gossip.files.numbers import is_missing, is_number, is_word, marks_shown, parse_number
from gossip.files.rows import SPACES, Row, TextRows, workbook_rows
from gossip.files.text import content_of, fault, read_bytes
from graphs.network import counted

_TEXT = np.dtypes.StringDType()
_SAMPLE = 100


@dataclass(frozen=True)
class Dialect:
    """The caller's answers to what a file may leave open."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")


def plain_name(name: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.lower())


@dataclass(frozen=True)
class Sheet:
    """A rectangle of text cells. The header stays among them until `headed` takes it off."""

    path: Path
    cells: NDArray[Any]
    lines: NDArray[np.int64]
    decimal: str | None
    delimiter: str | None
    comments: tuple[str, ...]
    names: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def fault(self, row: int, cause: str) -> InputError:
        return fault(self.path, cause, int(self.lines[row]))

    def headed(self, header: bool) -> Self:
        """Take the first row as the names. Without a header, a last comment that fits gives them."""
        if not header:
            words = re.split(r"\s*[,;\t]\s*|\s+", self.comments[-1]) if self.comments else []
            fits = len(words) == self.width and all(map(is_word, words))
            return replace(self, names=tuple(words) if fits else ())
        if len(self.cells) == 1:
            raise self.fault(0, "there is a header and no data")
        return replace(self, cells=self.cells[1:], lines=self.lines[1:], names=tuple(self.cells[0]))

    def select(self, rows: Any) -> Self:
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def words_over_numbers(self) -> bool:
        """Whether the first row has text above a column of numbers, and no number above any other."""
        below = [column for column in range(self.width) if self.is_numeric(column, skip=1)]
        top = [self.cells[0, column] for column in below]
        return any(map(is_word, top)) and not any(map(is_number, top))

    def is_numeric(self, column: int, skip: int = 0) -> bool:
        return _mostly_numbers(self.cells[skip : skip + _SAMPLE, column])

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of these plain names that is present."""
        plain = [plain_name(name) for name in self.names]
        return next((plain.index(name) for name in names if name in plain), None)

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

    def title(self, column: int) -> str:
        return (
            f"column {self.names[column]!r}" if self.names and self.names[column] else f"column {column + 1}"
        )

    def numbers(self, column: int) -> NDArray[np.float64]:
        """The column as finite numbers."""
        cells = self.cells[:, column]
        try:
            numbers = cells.astype(float)
            # Python reads 1_0 as ten, and 1.234 may be a thousand where other cells have decimal commas.
            plain = self.decimal != "," and not (np.strings.find(cells, "_") >= 0).any()
            plain = plain and not (self.delimiter == ";" and not marks_shown(cells[:_SAMPLE]))
        except ValueError:
            plain = False
        if not plain:
            mark = self._decimal_mark(column)
            numbers = np.array([parse_number(cell, mark) for cell in cells.tolist()], float)
        if not (finite := np.isfinite(numbers)).all():
            row = int(finite.argmin())
            found = f"holds {cells[row]!r}, which is not a finite number" if cells[row] else "is empty"
            hint = " with the decimal mark of the other rows" if is_number(cells[row]) and not plain else ""
            raise self.fault(row, f"{self.title(column)} {found}{hint}")
        return numbers

    def _decimal_mark(self, column: int) -> str:
        if self.decimal:
            return self.decimal
        cells = self.cells[:, column].tolist()
        for evidence in (cells, self.cells[:_SAMPLE, :_SAMPLE].ravel().tolist()):
            if first := next(filter(None, (marks_shown([cell]) for cell in evidence)), None):
                return first.pop()
        row = next((row for row, cell in enumerate(cells) if "," in cell and is_number(cell)), None)
        if row is not None and self.delimiter != ";":  # semicolons are what a decimal comma calls for
            raise self.fault(
                row,
                f"the comma in {cells[row]!r} may mark decimals or thousands; give --decimal , or .",
            )
        return "." if row is None else ","

    def labels(self, columns: list[int]) -> NDArray[Any]:
        """These columns as integers if every cell is one, or else as text. `007` is text, `7.0` is 7."""
        cells = self.cells[:, columns]
        if (empty := np.argwhere(cells == "")).size:
            raise self.fault(empty[0, 0], f"{self.title(columns[empty[0, 1]])} is empty")
        try:
            whole = cells.astype(np.int64)
            return whole if (whole.astype(_TEXT) == cells).all() else cells
        except (ValueError, OverflowError):
            pass
        if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})([.,]0+)?|\d\.\d+[eE]\+0\d", cell) for cell in cells.flat):
            numbers = np.strings.replace(cells, ",", ".").astype(float)
            thousands = any(re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell) for cell in cells.flat)
            if (numbers == numbers.round()).all() and not thousands:
                return numbers.astype(np.int64)
        return cells


def locate(path: str | Path) -> tuple[Path, str | None]:
    """Split `book.xlsx#Sheet` into the file and the sheet."""
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    whole = Path(path).expanduser()
    named = re.fullmatch(r"(.*\.xls[xm])#(.+)", str(whole), re.IGNORECASE)
    return (Path(named[1]), named[2]) if named else (whole, None)


def read_sheet(path: str | Path, dialect: Dialect, header_words: Collection[str] = ()) -> Sheet:
    file, page = locate(path)
    return parse_sheet(
        file, content_of(file, read_bytes(file), dialect.encoding), page, dialect, header_words
    )


def parse_sheet(
    path: Path, content: str | bytes, page: str | None, dialect: Dialect, header_words: Collection[str]
) -> Sheet:
    """Parse text, or a workbook's bytes. `header_words` are plain names that mark a header row."""
    text = TextRows(path, content, dialect.delimiter, dialect.decimal) if isinstance(content, str) else None
    rows = iter(workbook_rows(path, content, page) if isinstance(content, bytes) else text or ())
    head = list(islice(rows, _SAMPLE))
    if not head:
        raise fault(path, "it holds no data")
    delimiter = text.delimiter if text else None
    width = Counter(len(cells) for _, cells in reversed(head)).most_common(1)[0][0]
    if titles := _count_titles(head, width, header_words):
        first = " ".join(head[0][1]).strip()
        notice(f"{path}: skipped {counted(titles, 'line')} above the table, from {first!r}")
    head = head[titles:]
    if _lacks_corner(head, width):
        head[0] = head[0][0], ["", *head[0][1]]
    width = max(width, len(head[0][1])) if delimiter != SPACES else width
    cells, lines = _rectangle(path, chain(head, rows), width, delimiter)
    if _ends_in_totals(cells):
        notice(f"{path}, line {lines[-1]}: skipped the row of totals")
        cells, lines = cells[:-1], lines[:-1]
    comments = text.comments if text else []
    if inside := [number for number, _ in comments if number > lines[0]]:
        notice(f"{path}: skipped {counted(len(inside), 'comment line')} in the table, from line {inside[0]}")
    above = tuple(comment for number, comment in comments if number < lines[0])
    filled = (cells != "").any(axis=0)
    if not np.trim_zeros(filled).all():
        notice(f"{path}: skipped the empty column {filled.argmax() + np.trim_zeros(filled).argmin() + 1}")
    return Sheet(path, cells if filled.all() else cells[:, filled], lines, dialect.decimal, delimiter, above)


def _mostly_numbers(cells: Iterable[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return sum(map(is_number, present)) > len(present) / 2


def _count_titles(head: list[Row], width: int, header_words: Collection[str]) -> int:
    """The rows above the header, or above the data if there is none."""
    rows = [cells for _, cells in head]
    body = [cells for cells in rows[len(rows) // 2 :] if len(cells) == width]
    numeric = [column for column in range(width) if _mostly_numbers(cells[column] for cells in body)]
    usual = max(sum(map(bool, cells)) for cells in body or rows)
    titles = 0
    for place, cells in enumerate(rows[:-1][:12]):
        filled = [cell for cell in cells if cell]
        fits = len(cells) == width and len(filled) >= min(usual, 2)
        named = sum(plain_name(cell) in header_words for cell in filled) >= min(usual, 2)
        over_numbers = fits and bool(numeric) and all(is_word(cells[column]) for column in numeric)
        later = {cell for row in rows[place + 1 :] for cell in row}
        if named:
            return place
        if over_numbers and later.isdisjoint(filled):
            titles = place  # the header, unless another follows
        elif fits or not any(map(is_word, filled)) or _lacks_corner(head[place:], width):
            if fits and place == 0 and is_word(filled[0]) and filled[0] not in later:
                continue  # it may be a title such as "Table 1", if a header follows
            break
        elif len(filled) == 1 or (numeric and later.isdisjoint(cell for cell in filled if is_word(cell))):
            titles = place + 1 if titles == place else titles
    return titles


def _ends_in_totals(cells: NDArray[Any]) -> bool:
    """Whether the last row says that it holds totals, and one of its numbers bears that out."""
    if len(cells) < 3 or plain_name(cells[-1, 0]) not in ("total", "totals", "sum", "grandtotal"):
        return False
    for column, mark in product(cells.T[1:], ".,"):
        *numbers, total = (parse_number(cell, mark) for cell in column.tolist())
        if total is not None and math.isclose(total, sum(filter(None, numbers)), rel_tol=1e-3):
            return True
    return False


def _lacks_corner(head: list[Row], width: int) -> bool:
    """R leaves the cell above its row names out of the header. They are 1, 2, ... or the header's own."""
    top, first = head[0][1], [cells[0] for _, cells in head[1:]]
    if len(top) != width - 1 or len(top) < 2 or not any(cells[-1] for _, cells in head[1:]):
        return False
    counting = first == [str(row + 1) for row in range(len(first))] and all(map(is_word, top))
    return counting or first == top[: len(first)]


def _rectangle(
    path: Path, rows: Iterator[Row], width: int, delimiter: str | None
) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Pack the rows into arrays a piece at a time, so that no Python object per cell stays around."""
    blocks: list[NDArray[Any]] = []
    lines: list[NDArray[np.int64]] = []
    while True:
        flat: list[str] = []
        numbers = []
        for number, cells in islice(rows, max(1, 2**17 // width)):
            if len(cells) < width and delimiter == "\t":
                words = " ".join(cells).split()  # an editor may have turned a tab into spaces
                cells = words if len(words) == width and all(map(is_number, words)) else cells
            if len(cells) != width:
                if delimiter == SPACES or any(cells[width:]):
                    raise fault(
                        path,
                        f"it has {counted(len(cells), 'cell')} where most rows have {width}. Put quotes "
                        "around a cell that holds the delimiter, or name the delimiter with --delimiter",
                        number,
                    )
                cells = (cells + [""] * width)[:width]
            flat += cells
            numbers.append(number)
        if not numbers:
            return np.concatenate(blocks), np.concatenate(lines)
        blocks.append(np.array(flat, _TEXT).reshape(-1, width))
        lines.append(np.array(numbers))
