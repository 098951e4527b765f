import bz2
import gzip
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import gossip
from gossip import InputError, read_graph
from tests.files.test_cases import edges_of

CLEAN = "Source,Target,Weight\nZürich,Bern,1.5\nBern,Genève,2.25\nGenève,St. Gallen,150\n"
EDGES = [("Zürich", "Bern", 1.5), ("Bern", "Genève", 2.25), ("Genève", "St. Gallen", 150)]
GRAPH = nx.Graph([(u, v, {"weight": float(weight)}) for u, v, weight in EDGES])


EXPECTED = {frozenset((u, v)): weight for u, v, weight in EDGES}


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "components", "largest"),
    [
        ("Abilene.graphml", 11, 14, 1, 11),
        ("CA-GrQc.txt", 5242, 14496 - 12, 355, 4158),
        ("Cogentco.gml", 197, 243, 1, 197),
        ("Cogentco.graphml", 197, 243, 1, 197),
        ("Geant2012.gml", 40, 61, 1, 40),
        ("Les Miserables.gexf", 77, 254, 1, 77),
        ("USAir97.net", 332, 2126, 1, 332),
        ("germany50.json", 50, 88, 1, 50),
        ("out.opsahl-powergrid", 4941, 6594, 1, 4941),
        ("power.gml", 4941, 6594, 1, 4941),
        ("road-minnesota.mtx", 2642, 3303, 2, 2640),
    ],
)
def test_public_networks(data, name, nodes, edges, components, largest):
    net = read_graph(data / "graphs" / name)
    sizes = net.component_sizes()
    assert (net.n_nodes, net.n_edges, len(sizes), sizes[0]) == (nodes, edges, components, largest)


def test_the_intel_lab_connects_at_its_known_radius(data):
    path = data / "graphs" / "mote_locs.txt"
    assert read_graph(path, radius=5.657).component_sizes().tolist() == [54]
    assert len(read_graph(path, radius=5.65).component_sizes()) > 1
    with pytest.raises(InputError, match="--radius"):
        read_graph(path)


def test_the_power_grid_converges(data):
    assert gossip.average(read_graph(data / "graphs" / "power.gml"), seed=0).converged


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", ending) for ending in ("\r", "\r\n", "\n\n", ",\n", " \n,,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        CLEAN.replace(",", ";").replace("1.5", "1,5").replace("2.25", "2,25"),
        CLEAN.replace("1.5", '"1,5"').replace("2.25", '"2,25"'),
        CLEAN.replace("St. Gallen", '"St. Gallen"').replace(",", "  "),
        CLEAN.replace("150", "1.5D+02"),
        CLEAN.replace("Source,Target,Weight", "SOURCE,target,WEIGHT (kg)"),
        CLEAN.partition("\n")[2],
        CLEAN.rstrip(),
        CLEAN + "Total,,153.75\n",
        CLEAN.encode() + b"# caf\xe9\n",
        "Rail links, 2024\n\n" + CLEAN,
        "# a comment\n" + CLEAN + "% another\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        pd.read_csv(io.StringIO(CLEAN)).iloc[:, ::-1].to_csv(),
        gzip.compress(CLEAN.encode(), mtime=0),
        bz2.compress(CLEAN.encode()),
    ],
    ids=lambda content: ascii(content[:12]),
)
def test_an_edge_list_as_people_save_it(write, content):
    assert edges_of(read_graph(write(content), weight="weight")) == EXPECTED


@pytest.mark.parametrize(
    "save",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_gexf,
        nx.write_pajek,
        lambda graph, path: nx.write_edgelist(graph, path, delimiter="\t"),
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
        lambda graph, path: nx.to_pandas_edgelist(graph).to_excel(path, index=False),
        lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    ],
)
def test_what_other_programs_write_is_told_by_its_content(tmp_path, save):
    save(GRAPH, tmp_path / "net.xlsx")
    assert edges_of(read_graph(tmp_path / "net.xlsx", weight="weight")) == EXPECTED


@pytest.mark.parametrize(
    "save",
    [
        scipy.io.mmwrite,
        scipy.sparse.save_npz,
        lambda file, matrix: scipy.io.mmwrite(file, matrix.toarray()),
        lambda file, matrix: np.save(file, matrix.toarray()),
        lambda file, matrix: np.savetxt(file, matrix.toarray()),
    ],
)
def test_adjacency_matrices(tmp_path, save):
    matrix = nx.to_scipy_sparse_array(GRAPH)
    with (tmp_path / "matrix").open("wb") as file:
        save(file, matrix)
    assert (read_graph(tmp_path / "matrix", weight="weight").adjacency() != matrix).nnz == 0


@pytest.mark.parametrize(
    "content",
    [
        "# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t4\n",
        "% sym unweighted\n% 3 4 4\n1 2 1\n2 3 1\n3 4 1\n",
        "1\t2\n" * 300 + "2 3\n3\t4\n",
        "from,to\n1.0,2.0\n2.0,3.0\n3.0,4.0\n",
    ],
    ids=["snap", "konect", "a stray space", "floats"],
)
def test_numbered_edge_lists(write, content):
    assert set(edges_of(read_graph(write(content)))) == {frozenset((k, k + 1)) for k in (1, 2, 3)}


@pytest.mark.parametrize(
    "content", [",A,B,C\na,0,2,0\nb,2,0,3\nc,0,3,0", "c,b,a,\n0,2,0,a\n3,0,2,b\n0,3,0,c"]
)
def test_a_labelled_matrix_in_any_case_and_order(write, content):
    assert edges_of(read_graph(write(content), weight="weight")) == {frozenset("ab"): 2, frozenset("bc"): 3}


def test_a_workbook_may_have_a_sheet_of_notes(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Rail links"]}).to_excel(book, sheet_name="Read me", index=False)
        nx.to_pandas_edgelist(GRAPH).to_excel(book, sheet_name="Edges", index=False)
    for name in (path, f"{path}#Edges"):
        assert edges_of(read_graph(name, weight="weight")) == EXPECTED


def test_labels_that_look_like_numbers_or_gaps_stay_text(write):
    assert read_graph(write("source,target\n007,7\n7,NA\n")).labels == ("007", "7", "NA")


def test_latitudes_take_a_radius_in_kilometres(write):
    path = write("name,lat,lon\nParis,48.857,2.352\nLondon,51.507,-0.128\n")  # 344 km apart
    assert [read_graph(path, radius=radius).n_edges for radius in (340, 348)] == [0, 1]


def pickled():
    np.save(file := io.BytesIO(), np.array([{}], object))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no data"),
        ("source,target\n", "no data"),
        ("source,target\na,b\nb,\n", "line 3.*empty"),
        ("1 2\n2 3\n3 4 5\n4 5\n", "line 3.*3 cells"),
        ("left,right\na,b\nb,c\n", "line 1.*--header"),
        ('source,target\na,"b\nb,c\n', "line 2.*quotation"),
        (",a,b,c,note\na,0,1,0,x\nb,1,0,1,y\nc,0,1,0,z\n", "must be square"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "not among the nodes"),
        ("*Vertices 1000000000000\n", "too large"),
        ("%%MatrixMarket matrix coordinate real general\n1000000000000 1000000000000 1\n1 2 1", "too large"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1", "promises 2"),
        ('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
        ('{"nodes": [', "malformed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "damaged"),
        (pickled(), "safely"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
    ids=lambda each: ascii(each[:16]),
)
def test_bad_files_name_the_file_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=f"input.txt.*{cause}"):
        read_graph(write(content))


def test_an_ambiguous_comma_is_refused_until_an_option_settles_it(write):
    path = write("source\ttarget\tweight\na\tb\t1,500\nb\tc\t2\n")
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read_graph(path, weight="weight")
    assert [read_graph(path, weight="weight", decimal=mark).weights[0] for mark in ",."] == [1.5, 1500]


names = st.text("abcXYZé019 _-.", min_size=1, max_size=6).map(lambda text: f"n{text}x")


@given(
    st.lists(names, min_size=2, max_size=12, unique=True),
    st.lists(st.floats(1e-6, 1e6), min_size=11, max_size=11),
    st.sampled_from(",;\t "),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_any_table_that_pandas_writes_is_read_back(write, labels, weights, delimiter, encoding, index):
    rows = list(zip(labels, labels[1:], weights, strict=False))
    frame = pd.DataFrame(rows, columns=["source", "target", "weight"])
    text = frame.to_csv(sep=delimiter, index=index and delimiter != " ")
    net = read_graph(write(text.encode(encoding)), weight="weight")
    assert edges_of(net) == {frozenset((u, v)): weight for u, v, weight in rows}
