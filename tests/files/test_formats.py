"""Formats other than delimited text."""

import gzip
import io
import json
import pickle
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xlwt

import graphs
from gossip import InputError, read_data, read_graph, read_matrix
from tests.files.test_cases import edges_of

PATH = {frozenset((1, 2)): 4, frozenset((2, 3)): 5}


@pytest.mark.parametrize(
    "content",
    [
        "% a path\n3 2 1\n2 4\n1 4 3 5\n2 5\n",
        "3 2 011 2\n9 9 2 4\n9 9 1 4 3 5\n9 9 2 5",
        "p sp 3 4\na 1 2 4\na 2 1 4\nc both ways\na 2 3 5\na 3 2 5\n",
        "1 1\n2 {'weight': 4}\n2 1\n3 {'weight': 5}\n3 0\n",
        'strict graph { edge [weight=4]; 1:n -- "2"; subgraph s { 3 -- 2 } 2 -- {3} [weight=5] }',
        json.dumps(nx.cytoscape_data(nx.Graph([(1, 2, {"weight": 4}), (2, 3, {"weight": 5})]))),
    ],
    ids=["metis", "metis with node weights", "dimacs", "multiline", "dot", "cytoscape"],
)
def test_weighted_paths(write, content):
    assert edges_of(read_graph(write(content), weight="weight")) == PATH


@pytest.mark.parametrize(
    ("content", "nodes", "edges"),
    [
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", 4, 4),
        ("3 1\n3\n\n1\n", 3, 1),
        ("a: b c\nb: c\n", 3, 3),
        ("a,b,c\nb,c\nc\nd\n", 4, 3),
        ("p tw 3 2\n1 2\n2 3\n", 3, 2),
    ],
    ids=["metis that looks like edges", "metis with a lone node", "colons", "commas", "pace"],
)
def test_lists(write, content, nodes, edges):
    net = read_graph(write(content))
    assert (net.n_nodes, net.n_edges) == (nodes, edges)


@pytest.mark.parametrize(
    ("content", "format", "cause"),
    [
        ("3 2\n2\n1 3\n1\n", "metis", "from both its ends"),
        ("3 2\n2\n1 x\n2\n", "metis", "line 3.*neighbours"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", None, "promises 3 edges"),
        ("p edge 3 2\ne 1 2\nc\ne 2\n", None, "line 4"),
        ("p edge 3 1\ne 1 4\n", None, "numbered 1 to 3"),
        ("graph {\n a -- \n}", None, "DOT is malformed"),
        (">>graph6<<Bw\n", None, "read_graph6"),
        ("DL n=3\nformat=edgelist1\n", None, "UCINET"),
        (pickle.dumps(nx.path_graph(2)), None, "pickle"),
        (gzip.compress(b"X\n\0\0\0\3"), None, "write.csv"),
        (b"MATLAB 7.3 MAT-file\0", None, "-v7"),
    ],
    ids=lambda each: ascii(each)[:16],
)
def test_bad_and_foreign_files_are_named(write, content, format, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(write(content), format=format)


def test_xls(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("Edges")
    for row, cells in enumerate([("source", "target", "weight"), (None, 1, 4), (None, 3, 5)]):
        for column, cell in enumerate(cells):
            if cell is not None:
                sheet.write(row, column, cell)
    sheet.write_merge(1, 2, 0, 0, 2)
    book.save(tmp_path / "a.xls")
    assert edges_of(read_graph(f"{tmp_path}/a.xls#edges", weight="weight")) == PATH


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_in_the_form_of_suitesparse(cli, compressed):
    A = graphs.cycle(5).adjacency()
    problem = {"title": "a cycle", "A": A, "b": np.full((5, 1), 2.0), "id": 7, "aux": {"coord": np.eye(5, 2)}}
    scipy.io.savemat("p.mat", {"Problem": problem}, do_compression=compressed)
    assert (read_graph("p.mat").adjacency() != A).nnz == 0
    assert read_matrix("p.mat#coord").shape == (5, 2)
    assert cli("solve", "p.mat", "p.mat", "--json").json["residual"] < 1e-6
    scipy.io.savemat("d.mat", {"X": np.eye(3, 2), "y": np.arange(3.0)}, do_compression=compressed)
    assert read_data("d.mat")[1].tolist() == [0, 1, 2]
    with pytest.raises(InputError, match=r"several arrays \(X, y\); choose one as d.mat#X"):
        read_matrix("d.mat")


def test_a_zip_of_one_file_or_of_several(write):
    with zipfile.ZipFile(path := write(b"", "a.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("net/edges.txt", "1 2\n2 3\n")
        archive.writestr("__MACOSX/net/._edges.txt", "\0")
    assert read_graph(path).n_edges == 2
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("readme.html", "")
    with pytest.raises(InputError, match=r"a\.zip#net/edges\.txt"):
        read_graph(path)
    assert read_graph(f"{path}#edges.txt").n_edges == 2


def test_positions_edges_and_values_in_npy(cli):
    np.save("places.npy", [[0, 0, 0], [1, 0, 0], [1, 1, 0]])
    assert read_graph("places.npy", radius=1.1).edges.tolist() == [[0, 1], [1, 2]]
    np.save("edges.npy", [[0, 1, 2, 3], [1, 2, 3, 4]])
    np.save("values.npy", [[4, 1], [3, 1], [2, 1], [1, 1], [0, 1]])
    assert cli("average", "edges.npy", "--values", "values.npy", "--json").json["mean"] == [2, 1]
    np.save("square.npy", [[1, 2, 4], [2, 3, 5], [3, 3, 1]])
    assert edges_of(read_graph("square.npy", format="edges", weight="weight")) == PATH


def test_the_types_of_parquet_say_what_is_missing(write):
    frame = pd.DataFrame(
        {"region": ["NA", "Europe", None, "NA"], "size": [1.5, 2, 3, np.nan], "y": [1, 2, 3, 4]}
    )
    for save in (frame.to_parquet, frame.astype({"region": "category"}).to_feather):
        save(file := io.BytesIO())
        X, y = read_data(write(file.getvalue()))
        assert (X.tolist(), y.tolist()) == ([[1, 1.5], [0, 2]], [1, 2])
