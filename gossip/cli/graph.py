"""`gossip graph`."""

from types import SimpleNamespace

import graphs
from gossip.cli.inputs import heading, load_problem, short_name, takes_seed
from gossip.cli.outputs import check_plot, print_fields, print_json, refuse_overwriting_input, write_plot
from gossip.cli.terminal import say
from gossip.consensus.cost import predicted_exchanges
from gossip.core.errors import listed, notice
from gossip.core.streams import choose_seed
from gossip.files.writing import check_matrix, write_matrix

_MOST_EDGES = 3_000_000  # beyond this the eigenvalue takes minutes
_TOL = 1e-10


def describe(arguments: SimpleNamespace) -> None:
    check_plot(arguments.plot)
    seed = choose_seed(arguments.seed)
    network, values = load_problem(arguments, seed)
    n, m = network.n_nodes, network.n_edges
    exports = {
        kind: path for kind in ("adjacency", "incidence", "laplacian") if (path := getattr(arguments, kind))
    }
    for kind, path in exports.items():
        check_matrix(path, m if kind == "incidence" else n, n)
        refuse_overwriting_input(arguments, path)

    sizes, degrees = network.component_sizes(), network.degrees()
    connectivity = exchanges = None
    if m <= _MOST_EDGES or len(sizes) > 1:
        connectivity = graphs.algebraic_connectivity(network)
        exchanges = predicted_exchanges(network, connectivity, _TOL)
    else:
        notice(
            f"the eigenvalue is left out above {_MOST_EDGES:,} edges; graphs.algebraic_connectivity gives it"
        )
    least, mean, most = int(degrees.min()), float(degrees.mean()), int(degrees.max())
    drawn = {"seed": seed} if takes_seed(arguments.graph) else {}
    if arguments.json:
        facts = {"nodes": n, "edges": m, "components": len(sizes), "largest_component": int(sizes[0])}
        spread = {"min_degree": least, "mean_degree": mean, "max_degree": most}
        cost = {
            "algebraic_connectivity": connectivity,
            "predicted_exchanges": exchanges and {"prg": exchanges},
        }
        print_json(facts | spread | cost | drawn)
    else:
        fields = {
            "network": short_name(arguments),
            "nodes": f"{n:,} ({listed(map(repr, network.labels), 4)})",
            "edges": f"{m:,}" + (", weighted" if network.weights is not None else ""),
            "components": f"{len(sizes):,}" + (f" (sizes {listed(sizes)})" if len(sizes) > 1 else ""),
            "degree": f"{least} to {most}, mean {mean:.4g}",
        }
        if connectivity is not None:
            fields["algebraic connectivity"] = f"{connectivity:.6g}"
        if exchanges is not None:
            fields["predicted cost"] = f"at most {exchanges:,} exchanges of prg to a mean error of {_TOL:g}"
        print_fields(fields | drawn)
    for kind, path in exports.items():
        write_matrix(path, network, kind)
        say(f"wrote {path}")
    if arguments.plot:
        write_plot(network, arguments.plot, None, heading(arguments, network), values)
