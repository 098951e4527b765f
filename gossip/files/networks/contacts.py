"""Read a contact trace: a table with a row for each time that two nodes met."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from gossip.consensus.contacts import Contacts
from gossip.core.errors import as_input_error, notice
from gossip.core.specs import Count, checked
from gossip.files.faults import fault
from gossip.files.networks.ends import (
    END_WORDS,
    MOST_COLUMNS,
    Pair,
    fit_as_ends,
    given_ends,
    named_ends,
    two_names,
)
from gossip.files.source import Dialect, open_source
from gossip.files.tables.expected import Expected, doubt
from gossip.files.tables.layout import read_sheet
from gossip.files.tables.sheet import Sheet
from gossip.files.tables.times import CLOCK, DAY, mostly, other_half, times_in
from graphs import Network
from graphs.network import counted

TIME_NAMES = ("timestamp", "datetime", "date", "time", "t", "ts", "when", "seconds", "starttime", "onset")
_NO_TIMES = ("weight", "w", "count", "cost", "distance", "duration", "rssi")


def read_contacts(
    path: str | Path,
    *,
    repeat: int = 1,
    time: str | int | None = None,
    ends: Sequence[str | int] | str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    comments: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read who met whom and when. `average` replays the trace, with an exchange for each contact.

    The columns may come in any order and the rows need not be sorted. Numbers stay as they are, and dates
    become the seconds since the first contact. The result is a Network of all the pairs that ever met.

    Args:
        path: A table, which may be compressed.
        repeat: How often the trace is played. With 0 it is played until the run ends.
        time, ends: The columns of the times and of the two nodes, by name or counted from 1.
        header, index, comments, delimiter, decimal, encoding: Needed only when an error asks for one.

    Raises:
        InputError: The file cannot be read, or could mean two things.
    """
    repeat, ends = checked(repeat, "repeat", Count()), None if ends is None else two_names(ends)
    with as_input_error(f"{path}: "):
        source = open_source(path, Dialect(header, index, comments, delimiter, decimal, encoding))
        sheet = read_sheet(source, Expected("edges", {*END_WORDS, *TIME_NAMES}))
        if sheet.width < 3:
            raise sheet.fault(
                0, f"a contact needs a time and two nodes, and there are {counted(sheet.width, 'column')}"
            )
        clock = sheet.find(TIME_NAMES) if time is None else sheet.column(str(time))
        pair = given_ends(sheet, ends) if ends else _ends(sheet, clock)
        clock = _clock(sheet, pair) if clock is None else clock
        if clock in pair:
            raise fault(sheet.path, f"{sheet.title(clock)} cannot hold both the times and nodes")
        times = " with ".join(
            sheet.title(each) for each in (clock, other_half(sheet, clock)) if each is not None
        )
        notice(
            f"{sheet.path}: took {times} as the times, "
            f"and {' and '.join(map(sheet.title, pair))} as the nodes"
        )
        return _contacts(sheet, clock, pair, repeat)


def _contacts(sheet: Sheet, clock: int, pair: Pair, repeat: int) -> Contacts:
    times, (labels, places) = times_in(sheet, clock), sheet.labels(pair)
    if (np.diff(times) < 0).any():
        notice(f"{sheet.path}: sorted the contacts by their times")
    whole = sheet.columns[clock].whole  # nanoseconds have more digits than a float
    order = (times if whole is None else whole).argsort(kind="stable")
    order = order[places[order, 0] != places[order, 1]]
    if not len(order):
        raise fault(sheet.path, "no row has two different nodes")
    if len(order) < len(times):
        notice(f"{sheet.path}: dropped {counted(len(times) - len(order), 'contact')} of a node with itself")
    places = places[order]
    keys = places.min(axis=1).astype(np.int64) * len(labels) + places.max(axis=1)
    _, firsts, schedule = np.unique(keys, return_index=True, return_inverse=True)
    return Contacts.on(Network(places[firsts], labels=labels), times[order], schedule, repeat)


def _ends(sheet: Sheet, clock: int | None) -> Pair:
    """The two columns that share the most labels, and seldom within a row as two nodes' classes would."""
    if (named := named_ends(sheet)) and sheet.name(named[0]) != "start":
        return named
    labels = [
        column
        for column, cells in enumerate(sheet.columns[:MOST_COLUMNS])
        if column != clock and sheet.name(column) != "day" and not (cells.is_fractional or mostly(cells))
    ]
    content = [column for column in labels if column not in sheet.index]
    scores = {}
    for pair in combinations(content if len(content) > 1 else labels, 2):
        fit = fit_as_ends(sheet, *pair)
        scores[pair] = fit.shared * (0 if fit.loops > 0.25 else 0.4 if fit.loops else 1)
    if not scores:
        raise fault(sheet.path, "no two columns look like nodes; name them with --ends")
    best = [pair for pair, score in scores.items() if score >= 0.6 * max(scores.values())]
    if len(best) > 1 and clock is None:  # the times most often rise, and are not text
        best = [pair for pair in best if _clocks(sheet, pair)] or best
        best = [pair for pair in best if any(_rises(sheet, each) for each in _clocks(sheet, pair))] or best
    if len(best) > 1:
        one, other = (f"{a + 1},{b + 1}" for a, b in best[:2])
        raise doubt(sheet, "the nodes", f"the columns {one}", other, f"--ends {one} or --ends {other}")
    return best[0]


def _clocks(sheet: Sheet, pair: Pair) -> list[int]:
    """The columns that may hold the times: dates, or else numbers that vary."""
    others = [column for column in range(min(sheet.width, MOST_COLUMNS)) if column not in pair]
    dates = [
        column
        for column in others
        if mostly(sheet.columns[column])
        and not (
            mostly(sheet.columns[column], CLOCK)
            and any(mostly(each, DAY) for each in sheet.columns[:MOST_COLUMNS])
        )
    ]
    numbers = [
        column
        for column in others
        if sheet.columns[column].is_numeric and sheet.name(column) not in _NO_TIMES
    ]
    varying = [column for column in numbers if len(sheet.columns[column].distinct_keys) > 1]
    return dates or [column for column in varying if column not in sheet.index] or varying or numbers


def _rises(sheet: Sheet, column: int) -> bool:
    return bool((np.diff(times_in(sheet, column)) >= 0).all())


def _clock(sheet: Sheet, pair: Pair) -> int:
    if not (columns := _clocks(sheet, pair)):
        raise fault(sheet.path, "no column beside the nodes holds times; --time names one")
    if len(columns) > 1:
        columns = [column for column in columns if _rises(sheet, column)] or columns
    if len(columns) > 1:
        one, other = columns[:2]
        raise doubt(
            sheet,
            "the times",
            sheet.title(one),
            sheet.title(other),
            f"--time {one + 1} or --time {other + 1}",
        )
    return columns[0]
