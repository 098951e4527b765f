"""The names that a study varies, their values, and the placeholders that stand for them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice, product
from typing import Any

import numpy as np

from gossip.core.errors import InputError
from gossip.core.specs import spelled

Value = int | float | str
Settings = Mapping[str, Value]
MAX_CELLS = 100_000
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_RANGE = re.compile(r"([-+.\de]+):([-+.\de]+)(?::(x?)([-+.\de]+))?")


def checked_over(over: object) -> dict[str, list[Value]]:
    if not isinstance(over, Mapping):
        raise InputError(f"over gives each name its values, as in over={{'n': [25, 50]}}, not {over!r}")
    found = {name: _values(name, given) for name, given in over.items()}
    if (cells := math.prod(map(len, found.values()))) > MAX_CELLS:
        raise InputError(f"{cells:,} combinations are too many: the limit is {MAX_CELLS:,}")
    return found


def _values(name: str, given: Any) -> list[Value]:
    if isinstance(given, str):
        # A piece such as radius=0.2 belongs to the spec in front of it.
        pieces = re.split(r",(?!\s*\w+=)", given)
        given = (value for piece in pieces if piece.strip() for value in _spelled_out(name, piece.strip()))
    listed = islice(given, MAX_CELLS + 1) if isinstance(given, Iterable) else [given]
    values = [each.item() if isinstance(each, np.generic) else each for each in listed]
    for value in values:
        if not (isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))):
            raise InputError(f"over: a value of {name} must be a finite number or a spec, not {value!r}")
    if not values or len(set(values)) < len(values):
        raise InputError(f"over: {name} needs at least one value, and each only once")
    return values


def _spelled_out(name: str, text: str) -> Iterator[Value]:
    """One value, or those of FIRST:LAST, FIRST:LAST:STEP or FIRST:LAST:xFACTOR, both ends included."""
    if not (match := _RANGE.fullmatch(text)):
        yield _number(text)
        return
    first, last, step = (_number(each) for each in (match[1], match[2], match[4] or "1"))
    try:
        if isinstance(first, str) or isinstance(last, str) or isinstance(step, str):
            raise ValueError
        span = math.log(last / first, step) if match[3] else (last - first) / step
        if not 0 <= span < math.inf:
            raise ValueError
    except (ValueError, ZeroDivisionError):
        raise InputError(f"over: {name}={text} is no range such as 0:0.5:0.1 or 10:1000:x10") from None
    for k in range(int(span + 1e-9) + 1):
        value = first * step**k if match[3] else first + k * step
        yield (
            value
            if isinstance(value, int)
            else float(
                f"{value:.12g}"
                if match[3]
                else round(value, 14 - math.ceil(math.log10(max(abs(first), abs(last), 1e-300))))
            )
        )


def _number(text: str) -> Value:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def placeholders(given: object) -> set[str]:
    return set(_PLACEHOLDER.findall(given)) if isinstance(given, str) else set()


def filled(given: Any, settings: Settings) -> Any:
    if not (settings and isinstance(given, str)):
        return given
    return _PLACEHOLDER.sub(lambda match: spelled(settings[match[1]]), given)


def combinations(over: Mapping[str, list[Value]], names: set[str]) -> list[Settings]:
    used = {name: values for name, values in over.items() if name in names}
    return [dict(zip(used, values, strict=True)) for values in product(*used.values())]


def described(settings: Settings) -> str:
    return ", ".join(f"{name}={spelled(value)}" for name, value in settings.items())
