"""A check on dense rows, four at a time. They share each reading and writing of x and of the sums."""

from typing import Any

from gossip.core.jit import inline, inline_sum, kernel, row_of
from gossip.core.rows import entry
from gossip.sgd.losses import Floats
from gossip.sgd.sharded.kernels import Loss, Memory, Rows, Values, remember


@inline
def _column(X: Any, four: Any, k: int) -> Any:
    p, q, r, s = four
    return 1.0 * entry(X, p, k)[1], 1.0 * entry(X, q, k)[1], 1.0 * entry(X, r, k)[1], 1.0 * entry(X, s, k)[1]


@inline_sum
def _dots(X: Any, four: Any, x: Any, width: int, squared: bool) -> Any:
    p = q = r = s = 0.0
    for k in range(width):
        a, b, c, d = _column(X, four, k)
        if squared:
            a, b, c, d = a * a, b * b, c * c, d * d
        p, q, r, s = p + a * x[k], q + b * x[k], r + c * x[k], s + d * x[k]
    return p, q, r, s


@inline_sum
def _add(X: Any, four: Any, amounts: Any, out: Any, width: int, squared: bool) -> None:
    p, q, r, s = amounts[four[0]], amounts[four[1]], amounts[four[2]], amounts[four[3]]
    for k in range(width):
        a, b, c, d = _column(X, four, k)
        if squared:
            a, b, c, d = a * a, b * b, c * c, d * d
        out[k] += p * a + q * b + r * c + s * d


@kernel
def check_fours(rows: Rows, loss: Loss, x: Floats, scales: Floats, memory: Memory, sums: Floats) -> Values:
    """As `check`, for all but the last n % 4 rows."""
    X, width, quarter, values = rows.X, len(x) - 1, len(rows.y) // 4, Values(0.0, 0.0, 0.0)
    for i in range(quarter):
        four = i, i + quarter, i + 2 * quarter, i + 3 * quarter  # four streams that the processor can foresee
        products = _dots(X, four, row_of(x, 0, 1), width, False)
        for k in range(4):
            values = remember(rows, loss, memory, four[k], products[k] + x[-1], values)
        _add(X, four, memory.slopes, row_of(sums, 0, 1), width, False)
        _add(X, four, memory.bends, row_of(sums, 1, len(x)), width, True)
        for k, norm in enumerate(_dots(X, four, row_of(scales, 0, 1), width, True)):
            memory.norms[four[k]] = norm + scales[-1]
    return values
