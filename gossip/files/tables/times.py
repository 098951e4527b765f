"""A column of times: numbers as they are, and dates as the seconds since the earliest."""

import re

import numpy as np
from numpy.typing import NDArray

from gossip.files.tables.column import Column
from gossip.files.tables.sheet import Sheet

CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?"
DAY = (
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
    r"|\d\d?[- ][A-Z][a-z]{2,8}[- ]\d{4}|[A-Z][a-z]{2,8} \d\d?, \d{4})"
)
_DATE = rf"{DAY}((T|,? ){CLOCK})?|{CLOCK}"
_YEAR_LAST = r"(\d\d?)[-/.](\d\d?)[-/.]\d+"


def mostly(column: Column, pattern: str = _DATE) -> bool:
    """Whether most of the first cells have this form, which by default is that of a date."""
    return sum(bool(re.fullmatch(pattern, cell)) for cell in column.sample) > len(column.sample) / 2


def times_in(sheet: Sheet, column: int) -> NDArray[np.float64]:
    """A column of days takes the time of day from the next one, if that holds it."""
    cells = sheet.columns[column]
    if not mostly(cells):
        return sheet.numbers(column)
    if mostly(cells, DAY) and column + 1 < sheet.width and mostly(sheet.columns[column + 1], CLOCK):
        cells = Column.of(
            list(map(" ".join, zip(cells.tolist(), sheet.columns[column + 1].tolist(), strict=True)))
        )
    levels, codes = cells.encoded()
    orders = [False]
    if first := re.match(_YEAR_LAST, levels[0]):
        fronts = np.array(
            [found.groups() for each in levels if (found := re.match(_YEAR_LAST, each))], int
        ).max(axis=0)
        orders = [True] if "." in first[0] or fronts[0] > 12 else [False] if fronts[1] > 12 else [False, True]
    readings = [_seconds(levels, day_first) for day_first in orders]
    if (bad := np.isnan(readings[0])[codes]).any():
        raise sheet.fault(
            int(bad.argmax()),
            f"{sheet.title(column)} holds {cells[int(bad.argmax())]!r}, which is not a date",
        )
    if (readings[0] != readings[-1]).any():
        raise sheet.fault(
            0, f"in {levels[0]!r} the day could come first or the month; write the dates as 2024-12-31"
        )
    return readings[0][codes]


def _seconds(dates: list[str], day_first: bool) -> NDArray[np.float64]:
    """NaN for what is not a date."""
    import pandas as pd

    written = [re.sub(r"(?<=:\d\d),(?=\d)", ".", each) if re.fullmatch(_DATE, each) else "" for each in dates]
    found = pd.to_datetime(written, errors="coerce", utc=True, format="ISO8601")
    if found.hasnans:
        found = pd.to_datetime(written, errors="coerce", utc=True, format="mixed", dayfirst=day_first)
    return np.asarray((found - found.min()) / pd.Timedelta(seconds=1), float)
