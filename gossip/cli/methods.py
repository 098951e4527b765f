"""`gossip methods`: the catalogue, drawn from the methods' own dataclasses."""

import inspect
from dataclasses import fields
from textwrap import fill, indent

from gossip.consensus import PROTOCOLS
from gossip.core.specs import spelled


def catalogue() -> str:
    sections = ["Write a method as NAME or NAME:PARAMETER=VALUE,... such as mprg:beta=0.3,omega=0.9."]
    for name, method in PROTOCOLS.items():
        about = (inspect.getdoc(method) or "").partition(">>>")[0].strip()
        lines = [name, indent(about, "  "), ""]
        for each in fields(method):
            default = "" if each.default is None else f"; default {spelled(each.default)}"
            lines.append(f"  {each.name:<10}{each.metadata['domain']}{default}")
            lines.append(indent(fill(each.metadata["help"], 88), " " * 12))
        sections.append("\n".join(lines))
    return "\n\n".join(sections)
