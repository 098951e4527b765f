"""A column of times: numbers as they are, and dates as the seconds since the earliest."""

import re

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from gossip.files.tables.column import SAMPLE, Column
from gossip.files.tables.sheet import Sheet

CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?"
DAY = (
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
    r"|\d\d?[- ][A-Z][a-z]{2,8}[- ]\d{4}|[A-Z][a-z]{2,8} \d\d?, \d{4})"
)
_DATE = rf"{DAY}((T|,? ){CLOCK})?|{CLOCK}|\d{{8}}T\d{{6}}Z?"
_DAY = 86_400  # seconds
_YEAR_LAST = r"(\d\d?)[-/.](\d\d?)[-/.]\d+"


def mostly(column: Column, pattern: str = _DATE) -> bool:
    """Whether most of the first cells have this form, which by default is that of a date."""
    return sum(bool(re.fullmatch(pattern, cell)) for cell in column.sample) > len(column.sample) / 2


def times_in(sheet: Sheet, column: int) -> NDArray[np.float64]:
    """Days and times of day that stand in two columns are joined."""
    cells, partner = sheet.columns[column], other_half(sheet, column)
    is_compact = sheet.name(column) == "date" and mostly(cells, r"(19|20)\d\d[01]\d[0-3]\d")
    if is_compact:
        cells = Column(pc.replace_substring_regex(cells.text, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"))
    if not mostly(cells):
        return sheet.numbers(column)
    if partner is not None and not sheet.columns[partner].is_numeric:
        halves = [cells.tolist(), sheet.columns[partner].tolist()][:: 1 if mostly(cells, DAY) else -1]
        cells = Column.of(list(map(" ".join, zip(*halves, strict=True))))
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
    seconds = readings[0][codes]
    if partner is not None and sheet.columns[partner].is_numeric:
        seconds += _DAY * sheet.numbers(partner)
    elif mostly(cells, CLOCK) and (back := np.diff(seconds) < -_DAY / 2).any():
        raise sheet.fault(
            int(back.argmax()) + 1, "the times of day seem to pass midnight; add the dates, or sort the rows"
        )
    return seconds - seconds.min()


def other_half(sheet: Sheet, column: int) -> int | None:
    """For a column of days, the nearest with times of day, and the other way round."""
    wanted = (
        CLOCK if mostly(sheet.columns[column], DAY) else DAY if mostly(sheet.columns[column], CLOCK) else None
    )
    found = [
        place
        for place, cells in enumerate(sheet.columns[:SAMPLE])
        if wanted
        and (mostly(cells, wanted) or (wanted == DAY and sheet.name(place) == "day" and cells.is_numeric))
    ]
    return min(
        found, key=lambda place: abs(place - column - (0.5 if wanted == CLOCK else -0.5)), default=None
    )


def _seconds(dates: list[str], day_first: bool) -> NDArray[np.float64]:
    """NaN for what is not a date."""
    import pandas as pd

    written = [re.sub(r"(?<=:\d\d),(?=\d)", ".", each) if re.fullmatch(_DATE, each) else "" for each in dates]
    found = pd.to_datetime(written, errors="coerce", utc=True, format="ISO8601")
    if found.hasnans:
        found = pd.to_datetime(written, errors="coerce", utc=True, format="mixed", dayfirst=day_first)
    return np.asarray((found - found.min()) / pd.Timedelta(seconds=1), float)
