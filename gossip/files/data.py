"""Read a data set from a file of any supported kind."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import listed, notice
from gossip.files.data_tables import TARGET_NAMES, Dataset, table_data
from gossip.files.libsvm import is_libsvm, read_libsvm
from gossip.files.matrices import read_any
from gossip.files.numbers import is_missing, is_number, parse_number
from gossip.files.sheet import Dialect, locate, parse_sheet
from gossip.files.text import fault


def read_data(
    path: str | Path,
    target: str | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Any, NDArray[Any]]:
    """Read X and y from a LIBSVM file, a table, or an npy or npz file.

    In a table, text columns become columns of 0 and 1, and rows with missing values are skipped. What was
    done is logged as a warning. An npy file is memory-mapped.

    Args:
        path: The file, which may be compressed. `book.xlsx#Data` names a sheet.
        target: The column that is y, by name or counted from 1. For npy and npz, it may instead be an
            array's name or an npy file. By default an array or column named like `y`, or the last
            column if they have no names.
        header, delimiter, decimal, encoding: Needed only when an error asks for one.

    Raises:
        InputError: The file cannot be read, or could mean two things.
    """
    data = read_dataset(
        path, None if target is None else str(target), Dialect(delimiter, decimal, encoding), header
    )
    return data.X, data.y


def read_dataset(
    path: str | Path,
    target: str | None,
    dialect: Dialect,
    header: bool | None,
    weight: str | None = None,
    drop: Sequence[str] = (),
    like: Dataset | None = None,
) -> Dataset:
    """With `like`, the file is a test set, and gets that data set's columns."""
    file, page = locate(path)
    if isinstance(content := read_any(file, dialect.encoding), dict):
        data = _from_arrays(file, content, target)
    elif isinstance(content, str) and is_libsvm(content):
        if target is not None:
            raise fault(file, "a LIBSVM file starts each line with its target, so it takes no --target")
        data = _from_libsvm(file, content, like)
    else:
        if like and not like.recipe:
            raise fault(file, "this is a table, and the training data is not")
        sheet = parse_sheet(file, content, page, dialect, TARGET_NAMES)
        return table_data(sheet, target, weight, drop, header, like)
    if weight is not None or drop:
        raise fault(file, "--weight and --drop are for tables")
    if like and data.X.shape[1] != like.X.shape[1]:
        raise fault(
            file, f"it has {data.X.shape[1]:,} columns, and the training data has {like.X.shape[1]:,}"
        )
    return data


class _Numbered(Sequence[str]):
    """Names for columns that have none, without an object for each."""

    def __init__(self, numbers: range) -> None:
        self.numbers = numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, place: Any) -> Any:
        return str(self.numbers[place])


def _from_libsvm(file: Path, text: str, like: Dataset | None) -> Dataset:
    X, labels, lines = read_libsvm(file, text)
    first = int(like.features[0]) if like and not like.recipe else int(X.indices.min(initial=1) > 0)
    stop = first + like.X.shape[1] if like else max(X.shape[1], first + 1)
    if unseen := np.count_nonzero((X.indices < first) | (X.indices >= stop)):
        notice(f"{file}: ignored {unseen:,} entries in columns that the training data lacks")
    X = (
        type(X)((X.data, X.indices - first, X.indptr), (X.shape[0], stop - first))
        if not like
        else _cut(X, first, stop)
    )
    distinct = set(labels)
    if strange := [
        label
        for label in distinct
        if is_missing(label) or (any(map(is_number, distinct)) and not is_number(label))
    ]:
        raise fault(
            file,
            f"the label {strange[0]!r} is missing, or is not a number like the others",
            lines[labels.index(strange[0])],
        )
    number = {label: parse_number(label, "," if "," in label else ".") for label in distinct}
    y = np.array(labels if None in number.values() else [number[label] for label in labels])
    return Dataset(X, y, _Numbered(range(first, stop)))


def _cut(X: Any, first: int, stop: int) -> Any:
    X.resize(X.shape[0], max(stop, X.shape[1]))
    return X[:, first:stop]


def _from_arrays(file: Path, arrays: dict[str, Any], target: str | None) -> Dataset:
    names = {name.lower(): name for name in arrays}
    vectors = [name for name, array in arrays.items() if array.ndim == 1]
    named = [names[each.lower()] for each in ([target] if target else TARGET_NAMES) if each.lower() in names]
    y = None
    if target and target.lower().endswith(".npy"):
        if not isinstance(apart := read_any(Path(target), None), dict):
            raise fault(Path(target), "this is not an npy file")
        y = next(iter(apart.values()))
    elif len(arrays) > 1 and (chosen := named or (vectors if len(vectors) == 1 and not target else [])):
        y = arrays.pop(chosen[0])
    X = arrays.get(names.get("x", ""), next(iter(arrays.values())) if len(arrays) == 1 else None)
    if X is None or X.ndim != 2:
        shapes = (f"{name} {array.shape}" for name, array in arrays.items())
        raise fault(
            file,
            f"expected a matrix X and a vector y, and it holds {listed(shapes)}",
        )
    if y is None:
        width = X.shape[1]
        if target and not (target.isdecimal() and 1 <= int(target) <= width):
            raise fault(file, f"--target must be a column from 1 to {width}, an array's name or an npy file")
        if not target:
            notice(f"{file}: predicting the last column; --target names another, or an npy file")
        column, X = int(target or width) - 1, X.tocsr() if hasattr(X, "tocsr") else X
        y = X[:, [column]].toarray() if hasattr(X, "tocsr") else X[:, column]
        # A slice keeps a memory map as it is.
        X = (
            X[:, :-1]
            if column == width - 1
            else X[:, 1:]
            if column == 0
            else X[:, np.arange(width) != column]
        )
    return Dataset(X, np.array(y).ravel(), _Numbered(range(1, X.shape[1] + 1)))
