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
            text = f"{each.name:<10}{each.metadata['help']} ({each.metadata['domain']}{default})"
            lines.append(fill(text, 100, initial_indent="  ", subsequent_indent=" " * 12))
        sections.append("\n".join(lines))
    return "\n\n".join(sections)
