"""A copy of a user's functions together with what they refer to.

Numba takes global variables as constants, once. So each run copies the functions with the present values
of their globals, and compiles again if the digest of the whole is new. A copy also reaches Ray's actors
by value, wherever the original was defined.
"""

import dis
import inspect
import random
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from hashlib import sha256
from textwrap import dedent
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from gossip.core.errors import InputError

_COPIED = "_gossip_helpers"  # an attribute of each copy: all the copies that were made with it
_PARAMETERS = "_gossip_parameters"  # and another: those of the original


def parameters_of(function: Any) -> list[inspect.Parameter]:
    return getattr(function, _PARAMETERS, None) or list(inspect.signature(function).parameters.values())


def is_users(thing: Any) -> bool:
    """Whether this is a plain function or a module, and not a library's."""
    if isinstance(thing, FunctionType):
        module, file = str(thing.__module__), thing.__code__.co_filename
    elif isinstance(thing, ModuleType):
        module, file = thing.__name__, str(getattr(thing, "__file__", ""))
    else:
        return False
    package = module.partition(".")[0]
    return not (package == "gossip" or package in sys.stdlib_module_names or "-packages" in file)


def copies_with(function: Any) -> list[FunctionType]:
    return getattr(function, _COPIED)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _place(function: FunctionType, instruction: dis.Instruction) -> str:
    line = instruction.positions and instruction.positions.lineno
    return f"{function.__code__.co_filename}, line {line}"


class Snapshot:
    def __init__(
        self, seeded: str = "Take the link as an argument, and call link.random() or link.normal()"
    ) -> None:
        self._seeded = seeded  # how to draw instead
        self.attributes: set[str] = set()
        self._copies: dict[FunctionType, FunctionType] = {}
        self._modules: dict[ModuleType, ModuleType] = {}
        self._numbers: dict[str, Any] = {}
        self._all: list[FunctionType] = []
        self._facts: list[Any] = []
        self._assigned: dict[str, str] = {}

    def copy(self, function: Any) -> FunctionType:
        """The copy takes its keyword-only arguments by position too, as Numba needs."""
        if function in self._copies:
            return self._copies[function]
        code, cells = function.__code__, tuple(CellType() for _ in function.__closure__ or ())
        known: dict[str, Any] = {"__builtins__": function.__builtins__, "__name__": function.__module__}
        flat = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
        copy = self._copies[function] = FunctionType(
            flat, known, function.__name__, function.__defaults__, cells
        )
        setattr(copy, _PARAMETERS, [each.replace(annotation=each.empty) for each in parameters_of(function)])
        if code.co_kwonlyargcount:
            copy.__defaults__ = None
        self._all.append(copy)
        setattr(copy, _COPIED, self._all)
        self._facts += [code.co_filename, code.co_firstlineno, function.__defaults__]
        closed = {}
        for name, cell, original in zip(code.co_freevars, cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                cell.cell_contents = closed[name] = self._frozen(name, original.cell_contents)
        reached: Any = None  # what a chain such as np.random.normal has come to
        for each in _instructions(code):
            name = each.argval
            self._facts.append((each.opname, None if isinstance(name, CodeType) else repr(name)))
            if each.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
                self.attributes.add(name)
                self._copy_attribute(name)
            if each.opname == "STORE_ATTR":
                self._assigned[name] = _place(function, each)
            if each.opname == "LOAD_GLOBAL" and name in function.__globals__:
                if name not in known:
                    known[name] = self._frozen(name, function.__globals__[name])
                reached = known[name]
            elif each.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(reached, ModuleType):
                library, reached = reached not in self._modules.values(), getattr(reached, name, None)
                self._facts += [_fact(reached)] * library
            else:
                reached = closed.get(name) if each.opname == "LOAD_DEREF" else None
            if _draws_at_random(reached):
                raise InputError(
                    f"{_place(function, each)}: these draws would not follow the run's seed. {self._seeded}"
                )
        return copy

    def _frozen(self, name: str, value: Any) -> Any:
        """A user's module becomes one that holds only what is used, and that travels by value."""
        if is_users(value) and isinstance(value, ModuleType):
            return self._modules.setdefault(value, ModuleType(f"copy of {value.__name__}"))
        if is_users(value):
            return self.copy(value)
        self._facts.append(_fact(value))
        if isinstance(value, int | float | str | np.number):
            self._numbers[name] = repr(value)
        elif isinstance(value, np.ndarray):
            self._numbers[name] = f"an array of shape {value.shape} with the digest {_fact(value)[-1][:16]}"
        return value.copy() if isinstance(value, np.ndarray) else value

    def _copy_attribute(self, name: str) -> None:
        for module, copy in list(self._modules.items()):
            if hasattr(module, name) and not hasattr(copy, name):
                setattr(copy, name, None)  # the function may refer to itself
                setattr(copy, name, self._frozen(f"{module.__name__}.{name}", getattr(module, name)))

    def refuse_assignments(self, names: Collection[str]) -> None:
        for name in self._assigned.keys() & names:
            raise InputError(
                f"{self._assigned[name]}: {name} can only be read; declare a field of your own in state="
            )

    def digest(self, *more: object) -> str:
        return sha256(repr([self._facts, more]).encode()).hexdigest()[:16]

    def source(self, others: list[Any]) -> str:
        texts: list[str] = []
        for function in [*self._copies, *others]:
            try:
                text = dedent(inspect.getsource(function))
            except (OSError, SyntaxError):
                text = f"# Python did not keep the source of {function.__name__}.\n"
            texts += [] if any(text.strip() in each for each in texts) else [text]
        numbers = "".join(f"# {name} = {value}\n" for name, value in self._numbers.items())
        return "\n\n".join(texts + [f"# The run saw these values:\n{numbers}"] * bool(numbers))


def _fact(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return tuple(map(_fact, value))
    return value if isinstance(value, int | float | complex | str | np.generic) else id(value)


def _draws_at_random(thing: Any) -> bool:
    generators = random.Random, np.random.Generator, np.random.RandomState
    owner = getattr(thing, "__self__", None) if inspect.isroutine(thing) else thing
    return thing is random or thing is np.random or isinstance(owner, generators)
