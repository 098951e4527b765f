"""Read a data set from a file of any supported kind."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import listed, notice
from gossip.files.arrays import read_arrays
from gossip.files.datasets.encoding import TARGET_NAMES, Dataset, Roles, held_out_data, training_data
from gossip.files.datasets.libsvm import is_libsvm, read_libsvm
from gossip.files.faults import fault
from gossip.files.source import ARRAYS, Dialect, Source, open_source
from gossip.files.tables.expected import Expected
from gossip.files.tables.layout import read_sheet
from gossip.files.tables.sheet import plain_name


def read_data(
    path: str | Path,
    target: str | None = None,
    *,
    header: bool | None = None,
    index: bool | None = None,
    comments: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Any, NDArray[Any]]:
    """Read X and y from a LIBSVM file, a table, or an npy, npz or MATLAB file.

    In a table, text columns become columns of 0 and 1, and rows with missing values are skipped. What was
    done is logged as a warning. An npy file is memory-mapped.

    Args:
        path: The file, which may be compressed. `book.xlsx#Data` names a sheet.
        target: The column that is y, by name or counted from 1. For arrays, it may instead be an
            array's name or an npy file. By default an array or column named like `y`, or the last
            column if they have no names.
        header, index, comments, delimiter, decimal, encoding: Needed only when an error asks for one.

    Raises:
        InputError: The file cannot be read, or could mean two things.
    """
    dialect = Dialect(header, index, comments, delimiter, decimal, encoding)
    data = read_dataset(path, dialect, Roles(None if target is None else str(target)))
    return data.X, data.y


def read_dataset(path: str | Path, dialect: Dialect, roles: Roles, like: Dataset | None = None) -> Dataset:
    """With `like`, the file is a test set, and gets that data set's columns."""
    source = open_source(path, dialect)
    file = source.path
    if source.format in ARRAYS:
        data = _from_arrays(file, read_arrays(source), roles.target)
    elif is_libsvm(source.text):
        if roles.target is not None:
            raise fault(file, "a LIBSVM file starts each line with its target, so it takes no --target")
        data = _from_libsvm(source, like)
    elif like and not like.recipe:
        raise fault(file, "this is a table, and the training data is not")
    else:
        named = [*TARGET_NAMES, roles.target, roles.weight, *roles.drop, *(like.recipe if like else ())]
        sheet = read_sheet(source, Expected("data", {plain_name(name) for name in named if name}))
        return held_out_data(sheet, like) if like else training_data(sheet, roles)
    if not like and (roles.weight is not None or roles.drop):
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


def _from_libsvm(source: Source, like: Dataset | None) -> Dataset:
    file, (X, y) = source.path, read_libsvm(source)
    first = int(like.features[0]) if like and not like.recipe else int(X.indices.min(initial=1) > 0)
    stop = first + like.X.shape[1] if like else max(X.shape[1], first + 1)
    if unseen := np.count_nonzero((X.indices < first) | (X.indices >= stop)):
        notice(f"{file}: ignored {unseen:,} entries in columns that the training data lacks")
    X = (
        type(X)((X.data, X.indices - first, X.indptr), (X.shape[0], stop - first))
        if not like
        else _cut(X, first, stop)
    )
    return Dataset(X, y, _Numbered(range(first, stop)))


def _cut(X: Any, first: int, stop: int) -> Any:
    X.resize(X.shape[0], max(stop, X.shape[1]))
    return X[:, first:stop]


def _from_arrays(file: Path, arrays: dict[str, Any], target: str | None) -> Dataset:
    names = {name.lower(): name for name in arrays}
    vectors = [name for name, array in arrays.items() if array.shape[1:] in ((), (1,)) or array.shape[0] == 1]
    named = [names[each.lower()] for each in ([target] if target else TARGET_NAMES) if each.lower() in names]
    y = None
    if target and target.lower().endswith(".npy"):
        if (apart := open_source(target, Dialect())).format != "npy":
            raise fault(apart.path, "this is not an npy file")
        y = read_arrays(apart)[""]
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
    y = y.toarray() if hasattr(y, "toarray") else y
    return Dataset(X, np.array(y).ravel(), _Numbered(range(1, X.shape[1] + 1)))
