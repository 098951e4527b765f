import numpy as np
import pytest

import gossip
import graphs


def compare(net, methods, **options):
    return gossip.compare(gossip.average, net, methods=methods, seed=0, **options)


def test_momentum_speeds_up_the_cycle_as_the_exact_rates_predict():
    plain, momentum = compare(graphs.cycle(100), ["prg", "mprg:beta=0.4"]).rows
    assert momentum.speedup == pytest.approx(6.576451e-5 / 3.946387e-5, rel=0.02)
    assert plain.speedup == plain.converged == momentum.converged == 1


def test_trials_are_ordinary_runs_with_shared_seeds_for_any_number_of_workers():
    net = graphs.cycle(300)
    one, three = (compare(net, ["prg", "mprg"], trials=3, workers=workers).rows for workers in (1, 3))
    assert len({trial.seed for trial in one[0].trials}) == 3
    for row, other in zip(one, three, strict=True):
        alone = [gossip.average(net, method=row.method, seed=trial.seed).error for trial in one[0].trials]
        assert [trial.error for trial in row.trials] == [trial.error for trial in other.trials] == alone
        assert row.steps == np.median([trial.steps for trial in row.trials])


def test_a_diverging_method_does_not_sink_the_comparison():
    with pytest.warns(gossip.ConvergenceWarning, match="diverged.*10 of 10"):
        table = compare(graphs.cycle(100), ["prg", "mprg:beta=0.6", "mprg"])
    assert [row.converged for row in table.rows] == [1, 0, 1]
    assert [row.speedup is None for row in table.rows] == [False, True, False]


def test_the_curve_is_the_mean_and_range_of_the_trials():
    (row,) = compare(graphs.cycle(20), ["prg"], tol=0, max_steps=1000).rows
    errors, curve = [trial.error for trial in row.trials], row.curve()
    assert [part[-1] for part in curve] == pytest.approx([1000, np.mean(errors), min(errors), max(errors)])


def test_trials_that_have_ended_do_not_bend_the_curve():
    (row,) = compare(graphs.cycle(20), ["prg"]).rows
    curve = row.curve()
    assert curve.at[-1] == min(trial.steps for trial in row.trials)
    errors = [
        gossip.average(graphs.cycle(20), method="prg", seed=trial.seed, tol=0, max_steps=curve.at[-1]).error
        for trial in row.trials
    ]
    assert curve.mean[-1] == pytest.approx(np.mean(errors), rel=0.03, abs=0)


@pytest.mark.parametrize(
    ("methods", "options", "cause"),
    [
        ([], {}, "no methods"),
        (["prg", "nope"], {}, "unknown method"),
        (["prg"], {"trials": 0}, "trials"),
        (["prg"], {"trials": 10**9}, "too many"),
        (["prg"], {"tolerance": 1}, "tolerance"),
        (["prg"], {"max_steps": -1}, "max_steps"),
    ],
)
def test_bad_comparisons_are_refused(methods, options, cause):
    with pytest.raises(gossip.InputError, match=cause):
        compare(graphs.cycle(5), methods, **options)
