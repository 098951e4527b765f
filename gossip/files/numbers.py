"""Numbers as people write them: decimal commas, grouped digits, Fortran exponents."""

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "?", "-"}
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'", "d": "e", "D": "e"})


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_WITH_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, mark: str) -> float | None:
    """The number written with this decimal mark, or None if it is not one."""
    text = text.translate(_TIDY)
    if not _WITH_MARK[mark].fullmatch(text):
        return None
    return float(re.sub("[ ',]" if mark == "." else "[ '.]", "", text).replace(",", "."))


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in ".,")


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_word(text: str) -> bool:
    """Whether this could be a column's name: neither a number nor the absence of one."""
    return not (is_number(text) or is_missing(text) or text.lower().lstrip("+-") in ("inf", "infinity"))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without. `1,234` shows neither; `1,5` shows one."""
    shown = set()
    for cell in cells:
        fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(fitting) == 1:
            shown.add(fitting[0])
    return shown


def lone_number(text: str) -> float | None:
    """A number with no others to compare it with: a comma is its decimal mark unless it has a point too."""
    return parse_number(text, "," if "," in text and "." not in text else ".")
