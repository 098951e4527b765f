"""`gossip methods`: the catalogue, drawn from the methods' own dataclasses."""

import inspect
from collections.abc import Mapping
from dataclasses import fields
from textwrap import fill, indent

from gossip.consensus import PROTOCOLS
from gossip.consensus.faults import Faults
from gossip.core.specs import Method, spelled
from gossip.linear import methods as linear
from gossip.sgd import methods as sgd

_FAMILIES: dict[str, Mapping[str, type[Method]]] = {
    "average": PROTOCOLS,
    "solve": linear.METHODS,
    "fit": sgd.METHODS,
}


def catalogue() -> str:
    sections = ["Write a method as NAME or NAME:PARAMETER=VALUE,... such as mprg:beta=0.3,omega=0.9."]
    for job, family in _FAMILIES.items():
        described: set[object] = set()
        sections += [f"=== gossip {job} ===", *(_entry(method, described) for method in family.values())]
    return "\n\n".join([*sections, "=== gossip average --faults ===", _entry(Faults, set())])


def _entry(method: type[Method], described: set[object]) -> str:
    lines = [method.name, indent((inspect.getdoc(method) or "").partition(">>>")[0].strip(), "  "), ""]
    shared = []
    for each in fields(method):
        default = "" if each.default is None else f"; default {spelled(each.default)}"
        text = f"  {each.name:<11}{each.metadata['domain']}{default}\n"
        text += indent(fill(each.metadata["help"], 87), " " * 13)
        if text in described:
            shared.append(each.name)
        else:
            lines.append(text)
        described.add(text)
    return "\n".join(lines + [f"  As above: {', '.join(shared)}."] * bool(shared)).strip()
