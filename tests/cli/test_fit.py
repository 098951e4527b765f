import numpy as np
import pandas as pd
import pytest

import gossip


def test_the_wine_model_is_near_least_squares_in_the_original_units(cli, data):
    path = data / "tables" / "winequality-red.csv"
    found, frame = (
        cli("fit", path, "--target", "quality", "--seed", 0, "--json").json,
        pd.read_csv(path, sep=";"),
    )
    y, coefficients = frame.pop("quality"), pd.Series(found["coefficients"])
    least = np.linalg.lstsq(frame.assign(one=1), y)[1][0]
    assert ((frame @ coefficients + found["intercept"] - y) ** 2).sum() <= 1.005 * least


def test_penguins_are_classified_scored_and_saved(cli, data):
    frame = pd.read_csv(data / "tables" / "penguins.csv")
    frame[::2].to_csv("train.csv")
    frame[1::2].iloc[:, ::-1].to_excel("test.xlsx", index=False)
    run = cli(
        "fit",
        "train.csv",
        "--target",
        "species",
        "--test",
        "test.xlsx",
        "--drop",
        "year",
        "--seed",
        0,
        "--out",
        "run",
    )
    (score,) = [line for line in run.out.splitlines() if line.startswith("test")]
    assert (run.status, float(score.split()[-1]) > 0.95) == (0, True)
    assert "with missing values" in run.err
    assert "island=Dream" in run.out
    assert gossip.load("run").features[-1] == "sex=male"


def test_a_libsvm_test_file_gets_the_training_columns(cli, write):
    train, test = write("1 0:1\n2 1:1\n" * 5, "train"), write("2 1:1 7:3\n1 1:-1\n1 1:1\n1 1:-2\n", "test")
    assert cli("fit", train, "--loss", "logistic", "--test", test, "--json").json["test"] == {
        "accuracy": 0.75
    }


@pytest.mark.parametrize(
    ("extra", "status"), [("-m sgd -m srg --plot a.svg", 0), ("-m sgd:step=9 --json", 1), ("--loss hinge", 2)]
)
def test_exit_statuses(cli, write, extra, status):
    assert cli("fit", write("a,y\n1,0.5\n2,1.7\n3,2.1\n4,3.9\n"), *extra.split()).status == status
