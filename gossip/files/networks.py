"""Read a network from a file of any supported kind."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import graphs
from gossip.core.errors import InputError, as_input_error, unknown
from gossip.core.specs import Interval, checked
from gossip.files.graph_formats import read_gml, read_node_link, read_pajek, read_xml
from gossip.files.listing import Listing
from gossip.files.matrices import OPENING, only_array, read_any, read_matrix_market
from gossip.files.network_tables import HEADER_WORDS, position_network, table_network
from gossip.files.sheet import Dialect, locate, parse_sheet
from gossip.files.text import fault
from graphs import Network

_COMMENTS = r"\s*+(?:[%#].*+\s*+)*+"
# A format is told by how the file starts, because names such as .txt and .net say little.
_OPENINGS: dict[str, Callable[[Path, str], Any]] = {
    OPENING: read_matrix_market,
    r"\s*<(\?xml|!|graphml|gexf|html)": read_xml,
    r'\s*(//.*\s*)*(\{\s*["}/]|\[\s*[\[{])': read_node_link,
    _COMMENTS + r"\*(vertices|network)": read_pajek,
    _COMMENTS + r'(\w+[ \t]+("[^"]*"|\S+)' + _COMMENTS + r"){0,9}graph\s*\[": read_gml,
}


def read_graph(
    path: str | Path,
    *,
    weight: str | None = None,
    radius: float | None = None,
    format: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read an edge list, adjacency matrix, GML, GraphML, GEXF, Pajek or node-link JSON file.

    The format is told from the content. What was done to the input is logged as a warning.

    Args:
        path: The file, which may be compressed. `book.xlsx#Edges` names a sheet.
        weight: The column or edge attribute to keep as weights. For a matrix, any name keeps its entries.
        radius: Read a table of positions instead, and join the nodes within this distance.
        format: `"edges"` or `"matrix"`, for a table that could be either.
        header, delimiter, decimal, encoding: Needed only when an error asks for one.

    Raises:
        InputError: The file cannot be read, or could mean two things.
    """
    dialect = Dialect(delimiter, decimal, encoding)
    if format not in (None, "edges", "matrix"):
        raise InputError(unknown("table format", format, ["edges", "matrix"]))
    if radius is not None:
        radius = checked(radius, "radius", Interval(0, brackets="()"))
        if weight is not None or format is not None:
            raise InputError("a radius makes the edges from positions, so it takes no weight or format")
    weight = None if weight is None else str(weight)
    file, page = locate(path)
    with as_input_error(f"{file}: "):
        content = read_any(file, encoding)
        found = _structured(file, content)
        if found is None and not isinstance(content, dict):
            sheet = parse_sheet(file, content, page, dialect, HEADER_WORDS)
            if radius is None:
                return table_network(sheet, weight, format, header)
            return position_network(sheet, radius, header)
        if radius is not None:
            raise fault(file, "--radius is for a table of positions, and this file has edges of its own")
        if isinstance(found, Listing):
            return found.network(weight)
        return graphs.from_adjacency(found, weighted=weight is not None)


def _structured(file: Path, content: dict[str, Any] | str | bytes) -> Any:
    """A matrix, a Listing, or None for a table."""
    if isinstance(content, dict):
        return only_array(file, content)
    for start, read in _OPENINGS.items():
        if isinstance(content, str) and re.match(start, content, re.IGNORECASE):
            return read(file, content)
    return None
