"""The examples in the README and the manual."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from sklearn.datasets import dump_svmlight_file

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


COMMANDS = {
    line.partition("#")[0].strip()
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.splitlines()
}
COMMANDS.remove("gossip average cycle:12 --engine ray --workers each")  # the tests of Ray's session run it


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "line", sorted(line for line in COMMANDS if re.match("(scripts/)?gossip (?!reproduce all)", line))
)
def test_commands(line, cli, write, monkeypatch):
    monkeypatch.setattr("gossip.plots.animation._FRAMES", 3)
    rng = np.random.default_rng(0)
    write("source,target\nnorth,centre\ncentre,south\n", "links.csv")
    write("node,temperature\nnorth,4\ncentre,7\nsouth,13\n", "readings.csv")
    X = rng.normal(size=(4200, 3))
    scipy.io.mmwrite("A.mtx", X[:20])
    np.savetxt("b.csv", X[:20].sum(axis=1))
    dump_svmlight_file(X, np.sign(X[:, 0] + rng.normal(size=4200)), "train.libsvm")
    for name in ("wine.csv", "held-out.csv"):
        pd.DataFrame(X[:200], columns=["acid", "sugar", "quality"]).to_csv(name, index=False)
    assert cli(*shlex.split(line)[1:]).status == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings]
