"""Small tables for notebooks."""

import logging
from collections.abc import Iterable, Sequence
from html import escape

log = logging.getLogger("graphs")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def html_table(caption: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """The first cell of a row heads it. All text is escaped, since labels come from files."""

    def line(cells: Sequence[object], tag: str) -> str:
        first, *others = (escape(str(cell)) for cell in cells)
        rest = "".join(f"<{tag}>{cell}</{tag}>" for cell in others)
        return f'<tr><th style="text-align: left">{first}</th>{rest}</tr>'

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    return f"<table><caption>{escape(caption)}</caption>{head}<tbody>{body}</tbody></table>"
