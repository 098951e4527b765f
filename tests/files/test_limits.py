"""Small files that would take a great deal of memory or time."""

import bz2
import io
import struct
import subprocess
import sys
import zipfile
import zlib

import pandas as pd
import pytest

from gossip import InputError, read_graph

DEEP = "<a>" * 10**6 + "</a>" * 10**6


def workbook(engine, member, change):
    pd.DataFrame({"source": [1], "target": [2]}).to_excel(file := io.BytesIO(), engine=engine)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if member in name else old.read(name))
    return out.getvalue()


def zipped_zeros():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt", bytes(21 * 10**7))
    return file.getvalue()


def matlab_zeros():
    packed = zlib.compress(bytes(21 * 10**7))
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


REPEATED = (
    '<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" '
)
REPEATED += 'office:value="1" table:number-columns-repeated="1000"/></table:table-row></table:table>'
HOSTILE = {
    "pajek": (lambda: "*Vertices 30000000\n*Edges\n1 2\n", "declares 30,000,000 nodes"),
    "dimacs": (lambda: "p edge 30000000 1\ne 1 2\n", "declares 30,000,000 nodes"),
    "mtx": (lambda: "%%MatrixMarket matrix coordinate pattern general\n30000000 30000000 1\n1 2", "declares"),
    "bzip2": (lambda: bz2.compress(bytes(10**7)) * 500, "unpacks to more|memory"),
    "zip": (zipped_zeros, "unpacks to more"),
    "mat": (matlab_zeros, "unpacks to more"),
    "commas": (lambda: "1," * 10**7, "line 1: it has more cells than the limit"),
    "spaces": (lambda: "1 2\n2 3\n" + "1 " * 10**7, "line 3: it has more cells than the limit"),
    "graphml": (lambda: f"<graphml><graph>{DEEP}</graph></graphml>", "nested too deeply"),
    "gml": (lambda: "graph [" + " a [" * 10**6, "nested too deeply"),
    "json": (lambda: '{"nodes":' + "[" * 10**6, "nested too deeply"),
    "dot": (lambda: "graph {" + "{" * 50 + "a" + "}" * 51, "nested more than"),
    "xlsx": (
        lambda: workbook("openpyxl", "sheet1", lambda xml: xml.replace("<sheetData>", DEEP + "<sheetData>")),
        "nested too deeply",
    ),
    "ods": (
        lambda: workbook("odf", "content", lambda xml: xml.replace("</table:table>", REPEATED)),
        "spans more than",
    ),
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_a_clear_refusal(write, kind):
    make, cause = HOSTILE[kind]
    with pytest.raises(InputError, match=cause):
        read_graph(write(make()))


def capped(*words):
    command = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "sh", sys.executable, "-m", "gossip", *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_command_keeps_within_ulimit(write):
    assert capped("average", write("a,b\nb,c\n")).returncode == 0
    for graph in ("grid:5000x5000", write(HOSTILE["bzip2"][0]())):
        done = capped("average", graph)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "GB of memory" in done.stderr or "unpacks to more" in done.stderr


def test_reading_a_table_does_not_wait_for_pandas(write):
    program = "import sys, gossip; gossip.read_data(sys.argv[1]); print('pandas' in sys.modules)"
    path = write("town,size,y\n" + 'Bern,"1,5",2\nChur,NA,3\nZug,2,3\n' * 200)
    assert subprocess.run([sys.executable, "-c", program, path], capture_output=True).stdout == b"False\n"
