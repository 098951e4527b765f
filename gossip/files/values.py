"""Read the nodes' values from a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, listed, notice
from gossip.core.labels import in_node_order
from gossip.files.network_tables import LABEL_NAMES, distinct_labels
from gossip.files.numbers import is_word
from gossip.files.sheet import Dialect, Sheet, plain_name, read_sheet
from gossip.files.text import fault
from graphs import Network
from graphs.network import counted


def read_values(
    path: str | Path, network: Network, whole: Network, columns: Sequence[str], dialect: Dialect
) -> NDArray[np.float64]:
    """Values for `network`, matched by label. Rows for the rest of the `whole` network are passed over."""
    known = {str(label) for label in whole.labels}
    sheet = read_sheet(path, dialect, {*LABEL_NAMES, "value"})
    sheet = sheet.headed(_has_header(sheet, known))
    chosen = [sheet.column(name) for name in columns]
    label_column = _label_column(sheet, known, chosen)
    if not chosen:
        chosen = _value_columns(sheet, label_column)

    if label_column is None:
        if len(sheet.cells) != whole.n_nodes:
            raise fault(
                sheet.path,
                f"it has {counted(len(sheet.cells), 'value')} for {counted(whole.n_nodes, 'node')}",
            )
        notice(f"{sheet.path}: no labels, so the values go to the nodes in order: {listed(whole.labels, 4)}")
        labels = list(whole.labels)
    else:
        labels = _labels(sheet, label_column)
        if sheet.names and plain_name(sheet.names[label_column]) not in ("", *LABEL_NAMES):
            notice(f"{sheet.path}: took {sheet.title(label_column)} as the nodes' labels")
    wanted = [str(label) for label in network.labels]
    dropped = known.difference(wanted)
    try:
        rows = in_node_order(
            {str(each): row for row, each in enumerate(labels) if str(each) not in dropped}, wanted
        )
    except InputError as error:
        raise fault(sheet.path, str(error)) from None
    sheet = sheet.select(rows)
    values = np.column_stack([sheet.numbers(column) for column in chosen])
    return values[:, 0] if len(chosen) == 1 else values


def _has_header(sheet: Sheet, known: set[str]) -> bool:
    top = sheet.cells[0].tolist()
    if sheet.width == 1:
        return is_word(top[0])
    if top[0] == "" or plain_name(top[0]) in LABEL_NAMES:
        return top[0] not in known or len(sheet.cells) > len(known)
    return sheet.words_over_numbers() and (known.isdisjoint(top) or len(sheet.cells) > len(known))


def _label_column(sheet: Sheet, known: set[str], chosen: list[int]) -> int | None:
    """Of the first column, those named like labels and those of text: the one that has the most labels."""
    free = [column for column in range(sheet.width) if column not in chosen]
    if sheet.width == 1 or not free:
        return None
    named = [column for column in free if sheet.names and plain_name(sheet.names[column]) in LABEL_NAMES]
    text = [column for column in free if not sheet.is_numeric(column)]
    return max([*named, *text, free[0]], key=lambda column: len(known.intersection(sheet.cells[:, column])))


def _labels(sheet: Sheet, column: int) -> list[Any]:
    try:
        return distinct_labels(sheet, column)
    except InputError as error:
        if sheet.delimiter == "," and sheet.width == 2 and np.strings.isdigit(sheet.cells[:, 1]).all():
            raise InputError(
                f"{error}. If this is one column with decimal commas, give --decimal ,"
            ) from None
        raise


def _value_columns(sheet: Sheet, label_column: int | None) -> list[int]:
    others = [column for column in range(sheet.width) if column != label_column]
    if len(others) == 1:
        return others
    not_values = {"", *LABEL_NAMES}
    numeric = [
        column
        for column in others
        if sheet.is_numeric(column) and not (sheet.names and plain_name(sheet.names[column]) in not_values)
    ]
    if not numeric:
        raise fault(sheet.path, "no column beside the labels holds numbers")
    notice(f"{sheet.path}: averaging {listed(map(sheet.title, numeric))}; --column chooses")
    return numeric
