"""What a handler returns, as a message's words. Number k of column c is word k * width + c."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def shape_of(returned: Any) -> int | None:
    """The length of the tuple that a handler sends, 0 for a bare number, or None if it never sends.

    Raises:
        TypeError: It returns something else.
    """
    kind = returned.type if isinstance(returned, types.Optional) else returned
    if kind == types.none:
        return None
    parts = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    if not parts or not all(isinstance(each, types.Integer | types.Float | types.Boolean) for each in parts):
        raise TypeError
    return len(parts) * isinstance(kind, types.BaseTuple)


def message_type(shape: int) -> Any:
    return types.UniTuple(types.float64, shape) if shape else types.float64


@intrinsic
def put(typing: Any, message: Any, words: Any, column: Any, width: Any) -> Any:
    """Write a column's message, and say whether there was one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value, start, column, width), kind, present = arguments, message, cgutils.true_bit
        if kind == types.none:
            return cgutils.false_bit
        if isinstance(kind, types.Optional):
            optional = context.make_helper(builder, kind, value)
            value, kind, present = optional.data, kind.type, cgutils.as_bool_bit(builder, optional.valid)
        is_tuple = isinstance(kind, types.BaseTuple)
        parts = zip(cgutils.unpack_tuple(builder, value), kind, strict=True) if is_tuple else [(value, kind)]
        for k, (number, own) in enumerate(parts):
            place = builder.add(builder.mul(width.type(k), width), column)
            builder.store(context.cast(builder, number, own, types.float64), builder.gep(start, [place]))
        return present

    return types.boolean(message, words, types.intp, types.intp), generate


def getter_of(shape: int) -> Any:
    """A function (words, column, width) that gives a column's message."""

    @intrinsic
    def get(typing: Any, words: Any, column: Any, width: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start, column, width = arguments
            places = (builder.add(builder.mul(width.type(k), width), column) for k in range(max(1, shape)))
            numbers = [builder.load(builder.gep(start, [place])) for place in places]
            return context.make_tuple(builder, signature.return_type, numbers) if shape else numbers[0]

        return message_type(shape)(words, types.intp, types.intp), generate

    return get
