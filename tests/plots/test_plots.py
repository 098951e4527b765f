import pytest
from matplotlib.figure import Figure

import gossip
import graphs


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize("kind", ["steps", "seconds"])
def test_a_table_has_a_curve_and_a_band_for_each_method(ax, kind):
    table = gossip.compare(gossip.average, graphs.cycle(10), methods=["prg", "mprg"], seed=0)
    assert gossip.plot(table, ax, kind=kind) is ax
    assert [line.get_label() for line in ax.lines] == ["prg", "mprg:beta=0.4"]
    assert (ax.lines[1].get_ydata() == table.rows[1].curve(kind).mean).all()
    assert (len(ax.collections), ax.get_yscale()) == (2 + (kind == "steps"), "log")


def test_the_predicted_slope_is_the_rate(ax):
    gossip.plot(gossip.compare(gossip.average, graphs.cycle(10), methods=["mprg"], seed=0), ax)
    (((start, high), (end, low)),) = ax.collections[-1].get_segments()
    assert (low / high) ** (1 / (end - start)) == pytest.approx(0.9513415956)


def test_a_network_is_coloured_by_value_and_its_labels_stay_text(ax):
    net = graphs.Network([(0, 1), (1, 2)], labels=[r"$\oops$", "b", "c"])
    result = gossip.average(net, [0, 1, 5], tol=0, max_steps=1)
    gossip.plot(result, ax, kind="network").figure.draw_without_rendering()
    assert ax.collections[0].get_array().tolist() == result.x.tolist()
    assert ax.collections[0].get_clim() == (0, 5)


def test_an_unknown_kind_is_refused(ax):
    with pytest.raises(gossip.InputError, match="Did you mean 'seconds'"):
        gossip.plot(graphs.cycle(3), ax, kind="second")
