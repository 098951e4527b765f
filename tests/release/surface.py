"""The public surface, as lines of text. Run this module to add new lines to surface.json."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import gossip
import graphs
from gossip import estimators, theory
from gossip.cli.commands import app
from gossip.core.result import ClusterUse
from gossip.core.summary import Row

PINNED = Path(__file__).with_name("surface.json")


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = {each.KEYWORD_ONLY: "keyword", each.VAR_KEYWORD: "keywords"}.get(each.kind, place)
        yield f"{name}({where}: {each.name}{'' if each.default is each.empty else f'={each.default!r}'})"


def _members(name, kind):
    own = {
        key: value
        for base in kind.__mro__
        if base.__module__.startswith(("gossip", "graphs"))
        for key, value in vars(base).items()
    }
    for key, value in own.items():
        if not key.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
            yield from _parameters(f"{name}.{key}", value) if callable(value) else [f"{name}.{key}"]


def surface():
    lines = [f"{kind.__name__}.{each.name}" for kind in (Row, ClusterUse) for each in fields(kind)]
    for module in (gossip, graphs, estimators, theory):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            lines.append(full)
            if not (inspect.isclass(thing) and issubclass(thing, Exception)):
                lines += _parameters(full, thing)
            if inspect.isclass(thing) and not (
                is_dataclass(thing) and hasattr(thing, "name")
            ):  # methods are only data
                lines += _members(full, thing)
    for name, command in typer.main.get_command(app).commands.items():
        lines += [
            f"gossip {name} {flag}" for each in command.params for flag in (*each.opts, *each.secondary_opts)
        ]
    return set(lines)


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else []
    PINNED.write_text(json.dumps(sorted(surface() | set(pinned)), indent=0) + "\n")
