"""From delimited text or a workbook to numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from gossip.core.errors import InputError, listed, notice, unknown
from gossip.files.numbers import is_number
from gossip.files.text import fault, require_room

Row = tuple[int, list[str]]
SPACES = " "
_COMMENT = ("#", "%", "//")
_CELL_ERRORS = ("#DIV/0!", "#N/A", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
# A quoted cell, a dictionary as NetworkX writes it after an edge, a comment, or a bare word.
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\})|#(?:\s.*)?$|(\S+)')


class TextRows:
    """The rows of a text table, with its comments set aside."""

    def __init__(self, path: Path, text: str, delimiter: str | None, decimal: str | None) -> None:
        self.path, self.text = path, text
        self.comments: list[tuple[int, str]] = []
        self.delimiter = _NAMED.get(delimiter or "", delimiter)
        if excel := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
            self.text, self.delimiter = text[excel.end() - 1 :], self.delimiter or excel[1]
        if self.delimiter is None:
            self.delimiter = _sniff([line for _, line in islice(self._lines(), 200)], decimal)
        elif len(self.delimiter) != 1 or self.delimiter in '"\r\n':
            raise InputError(f"the delimiter must be one character, 'tab' or 'space', not {delimiter!r}")

    def _lines(self) -> Iterator[tuple[int, str]]:
        self.comments = []
        for number, line in enumerate(io.StringIO(self.text), 1):
            bare = line.lstrip()
            if bare.startswith(_COMMENT) and not bare.startswith(_CELL_ERRORS):
                self.comments.append((number, bare.lstrip("#%/").strip()))
            elif bare:
                yield number, line

    def __iter__(self) -> Iterator[Row]:
        if self.delimiter == SPACES:
            plain = not any(sign in self.text for sign in '"{') and not re.search(r"\S[ \t]+#", self.text)
            split = str.split if plain else split_words
            return ((number, split(line)) for number, line in self._lines())
        return self._delimited(self.delimiter or "\0")

    def _delimited(self, delimiter: str) -> Iterator[Row]:
        starts: list[int] = []  # the lines of the row being read: a quoted cell may span several
        padded = re.compile(rf'" +(?={re.escape(delimiter)}|$)')

        def feed() -> Iterator[str]:
            for number, line in self._lines():
                starts.append(number)
                yield padded.sub('"', line) if '" ' in line else line

        try:
            for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True):
                if any(cells := [cell.strip() for cell in cells]):
                    yield starts[0], cells
                starts.clear()
        except csv.Error as error:
            raise fault(self.path, f"a quotation mark is unmatched ({error})", starts[0]) from None


def split_words(line: str) -> list[str]:
    return [
        word[1].replace('""', '"').strip() if word.lastindex == 1 else word[0]
        for word in _WORD.finditer(line)
        if word.lastindex
    ]


def _sniff(lines: list[str], decimal: str | None) -> str:
    """The delimiter that gives most lines the same number of cells, or "" for a single column."""
    unquoted = [re.sub(r'"[^"]*"|\{.*\}', "q", line).strip(" \n") for line in lines]
    words = [split_words(line) for line in unquoted]

    def agreement(widths: Iterable[int]) -> float:
        counts = Counter(width for width in widths if width > 1)
        return max(counts.values(), default=0) / max(len(lines), 1)

    scores = {each: agreement(line.count(each) + 1 for line in unquoted) for each in "\t;,|"}
    spaces = agreement(map(len, words))
    if not any(re.search(r"[^,;\t]\t+[^\t]", line) for line in unquoted):
        scores["\t"] = 0  # tabs that only indent, trail or pad another delimiter
    if spaces > scores["\t"] and any(
        " " in line and "\t" not in line for line in unquoted[len(lines) // 2 :]
    ):
        scores["\t"] = 0  # tabs and spaces mixed
    with_commas = [word for line in words[len(lines) // 2 :] for word in line if "," in word]
    if (decimal == "," or spaces >= 0.5) and all(map(is_number, with_commas)):
        scores[","] = 0  # they are decimal commas
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 0.5:
        return best
    return SPACES if sum(len(line) > 1 for line in words) > len(lines) / 2 else ""


def archive_names(path: Path, data: bytes) -> list[str]:
    """The members of a zip archive, once it is sure that they would fit when unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise fault(path, f"the archive is damaged ({error})") from None
    require_room(path, sum(member.file_size for member in members))
    return [member.filename for member in members]


def workbook_rows(path: Path, data: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that has any."""
    import openpyxl  # it parses with defusedxml, so entities are refused

    if "xl/workbook.xml" not in archive_names(path, data):
        raise fault(path, "this zip archive is not an xlsx workbook; unpack it, or save it as xlsx or CSV")
    sheets: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never about values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                if page.title.lower() == (sheet or "").lower() or not (
                    sheet or page.sheet_state != "visible"
                ):
                    page.reset_dimensions()  # some programs record them wrongly
                    cells = ([_cell(value) for value in row] for row in page.iter_rows(values_only=True))
                    sheets[page.title] = [(number, row) for number, row in enumerate(cells, 1) if any(row)]
    except Exception as error:  # openpyxl has no error type of its own
        raise fault(path, f"the workbook is damaged ({error})") from None
    if sheet and not sheets:
        raise fault(path, unknown("sheet", sheet, book.sheetnames))
    filled = [title for title, rows in sheets.items() if rows]
    tables = [title for title in filled if any(sum(map(bool, cells)) > 1 for _, cells in sheets[title])]
    if len(tables) == 1 < len(filled):
        notice(f"{path}: read the sheet {tables[0]!r}, the only one with several columns")
        filled = tables
    if len(filled) > 1:
        raise fault(path, f"it has several sheets ({listed(filled)}); choose one as {path}#{filled[0]}")
    rows = [row for title in filled for row in sheets[title] if not row[1][0].startswith(("# ", "% "))]
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _cell(value: object) -> str:
    return "" if value is None else str(value).strip()
