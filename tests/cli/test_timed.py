"""The command's options for runs in time."""

import pytest

import gossip


def test_the_flags_give_the_librarys_result(cli, write):
    links = write("from,to,ms\na,b,1\nb,c,2\nc,a,3\nc,z,1\n", "links.csv")
    write("node,value,rate\nc,9,2\nb,3,1\na,0,4\nz,1,1\n", "nodes.csv")
    write("4,value,a,6\n", "events.csv")
    words = "--directed --delay ms --largest-component --values nodes.csv --column value --rates nodes.csv"
    found = cli(
        "average",
        links,
        *words.split(),
        "--events",
        "events.csv",
        "--timing",
        "jitter=1",
        "--seed",
        0,
        "--json",
    ).json
    net = gossip.read_graph(links, directed=True, delay="ms").largest_component()
    expected = gossip.average(
        net, [0, 3, 9], "push-sum", timing="jitter=1", rates=[4, 1, 2], events=[(4, "value", "a", 6)], seed=0
    )
    assert (found["method"], found["time"], found["mean"]) == ("push-sum", expected.time, 6)


def test_a_trace_that_ends_early_says_how_far_it_got(cli, write):
    trace = write("10 a b\n20 b c\n50 a b\n")
    once = cli("average", trace, "--contacts", "-m", "prg")
    assert once.status == 1
    assert "at time 50 after 3 steps" in once.err
    assert cli("average", trace, "--contacts", "--repeat", 0).status == 0
    assert cli("average", trace, "--contacts", "--repeat", 0, "--max-time", 70, "--json").json["steps"] == 5
    assert cli("graph", trace, "--contacts", "--json").json["contacts"] == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("average cycle:5 --delay 0.1", "give --timing delay=0.1"),
        ("average cycle:5 --directed", "directed-cycle:N"),
        ("average cycle:5 --repeat 2", "--repeat needs --contacts"),
        ("average t.txt --contacts --directed", "takes no --directed"),
        ("average t.txt --contacts --timing delay=1", "no timing"),
        ("average cycle:5 --events absent.csv", "absent.csv"),
        ("compare directed-cycle:5 -m mprg", "push-sum needs none"),
        ("average cycle:5 --plot a.png --plot-kind time", "in time"),
    ],
)
def test_options_that_do_not_fit_are_named(cli, write, words, cause):
    write("10 a b\n20 b c\n", "t.txt")
    found = cli(*words.split())
    assert found.status == 2
    assert cause in found.err
