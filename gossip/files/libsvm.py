"""LIBSVM files. scikit-learn's reader refuses unsorted indices and word labels, and names no line."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.files.numbers import is_number, parse_number
from gossip.files.text import fault
from graphs.limits import MAX_SIZE

_LINE = re.compile(r"([^\s:]+)(?:\s+qid:\d+)?((?:\s++\d{1,18}+:[^\s:]++)*+)")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text), 1):
        if (bare := line.partition("#")[0].strip()) and not bare.startswith("%"):
            yield number, bare


def is_libsvm(text: str) -> bool:
    pairs = [
        re.match(r"\S+\s+(?:qid|\d+):(\S+)", line)
        for _, line in islice(_lines(text), 50)
        if len(line.split()) > 1
    ]
    return sum(bool(pair and is_number(pair[1])) for pair in pairs) > len(pairs) / 2


def read_libsvm(path: Path, text: str) -> tuple[Any, list[str], list[int]]:
    """A CSR matrix whose columns are the file's own indices, the labels, and the line of each row."""
    from scipy.sparse import csr_array

    lines, labels, numbers, counts = _lines(text), [], [], [0]
    columns, values = [], []
    while some := list(islice(lines, 4096)):  # a piece at a time, so that no object per entry stays around
        words: list[str] = []
        for number, line in some:
            if not (match := _LINE.fullmatch(line)):
                raise fault(path, f"expected a label and then index:value pairs, not {line[:60]!r}", number)
            words += match[2].replace(":", " ").split()
            labels.append(match[1])
            numbers.append(number)
            counts.append(counts[-1] + match[2].count(":"))
        columns.append(np.array(words[::2], np.int64))
        values.append(_values(words[1::2]))
    indices, data = np.concatenate(columns), np.concatenate(values)

    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            row = np.searchsorted(counts, bad.argmax(), "right") - 1
            raise fault(path, f"index {indices[bad.argmax()]} {cause}", numbers[row])

    refuse(indices >= MAX_SIZE, f"is too large: the limit is {MAX_SIZE:,}")
    refuse(~np.isfinite(data), "has a value that is not a finite number")
    kind = np.int32 if len(data) <= MAX_SIZE else np.int64
    matrix = csr_array(
        (data, indices.astype(kind), np.array(counts, kind)), (len(labels), indices.max(initial=0) + 1)
    )
    matrix.sort_indices()
    indices, repeated = matrix.indices, np.append(np.diff(matrix.indices, prepend=-1) == 0, False)
    repeated[counts] = False
    refuse(repeated[:-1], "is given twice")
    return matrix, labels, numbers


def _values(words: list[str]) -> NDArray[np.float64]:
    try:
        if not any("_" in word for word in words):  # Python reads 1_0 as ten
            return np.array(words, float)
    except ValueError:
        pass
    return np.array(
        [parse_number(word, "," if "," in word and "." not in word else ".") for word in words], float
    )
