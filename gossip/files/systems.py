"""Read a matrix or a vector from a file of any supported kind."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gossip.core.errors import InputError, notice
from gossip.files.matrices import OPENING, only_array, read_any, read_matrix_market
from gossip.files.numbers import is_word
from gossip.files.sheet import Dialect, Sheet, locate, parse_sheet
from graphs.limits import require_memory


def _unlike(numbering: list[str], sheet: Sheet) -> bool:
    """Whether 0, 1, ... may be pandas's header. A short one is, if all below it is written with decimals."""
    return len(numbering) > 2 or all("." in cell or "," in cell for cell in sheet.cells[1:100].flat)


def read_matrix(
    path: str | Path,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read a Matrix Market, npy or npz file, or a table of numbers, as a NumPy or SciPy CSR array.

    An npy file is memory-mapped. A table may have names above its columns and in front of its rows.

    Args:
        path: The file, which may be compressed. `book.xlsx#A` names a sheet.
        header, delimiter, decimal, encoding: Needed only when an error asks for one.

    Raises:
        InputError: The file cannot be read, or could mean two things.
    """
    file, page = locate(path)
    content = read_any(file, encoding)
    if isinstance(content, dict) or (isinstance(content, str) and re.match(OPENING, content, re.IGNORECASE)):
        matrix = (
            only_array(file, content) if isinstance(content, dict) else read_matrix_market(file, str(content))
        )
        if hasattr(matrix, "tocsr"):
            require_memory(8 * matrix.shape[0], f"{file}: a matrix of {matrix.shape[0]:,} rows", InputError)
        return matrix.tocsr() if hasattr(matrix, "tocsr") else matrix
    sheet = parse_sheet(file, content, page, Dialect(delimiter, decimal, encoding), ())
    top = sheet.cells[0].tolist()
    if (
        header is None
        and len(sheet.cells) > 1
        and top == list(map(str, range(len(top))))
        and _unlike(top, sheet)
    ):
        raise sheet.fault(0, "this could be a row, or the columns' numbers; give --header or --no-header")
    names = top[1:] if top[0] == "" else top  # pandas leaves the corner empty
    numbered = top[0] == "" and names == list(map(str, range(len(names))))
    words = all(is_word(name) and name[0] != "#" for name in names)
    sheet = sheet.headed((numbered or words) if header is None else header)
    labelled = sheet.width > 1 and (sheet.names[:1] == ("",) or all(map(is_word, sheet.cells[:100, 0])))
    if labelled:
        notice(f"{file}: took the first column as the rows' names")
    return np.column_stack([sheet.numbers(column) for column in range(labelled, sheet.width)])
