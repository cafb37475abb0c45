import numpy as np
import pytest

import gambleta_jax as gj
from tests.tables.examples import read, readings


def test_a_run_at_the_cutoff_never_finishes():
    table = gj.load_table([[10, 9.5], [10, 11]], cutoff=10)
    assert table.runtimes.ravel().tolist() == [np.inf, 9.5, np.inf, np.inf]
    assert gj.load_table([[10, 9.5], [10, 11]], cutoff=10, drop_unsolvable=True).instances == ("0",)


def test_without_a_cutoff_every_draw_must_finish():
    with pytest.raises(gj.InputError, match="in every repetition"):
        gj.load_table([[[1, np.inf], [np.inf, 2]]])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("no/such.csv", {}, "no such file"),
        ([[1, -1]], {}, "row 0, column 1 is negative"),
        ([1, 2], {}, "2 or 3 axes"),
        ([[1], [2, 3]], {}, "rectangular"),
        ([[1]], {"cutoff": 0}, "cutoff"),
        ([[1]], {"cutoff": float("nan")}, "cutoff"),
        ([[5]], {"cutoff": 1, "drop_unsolvable": True}, "none is left"),
        ([[1]], {"features": [[1], [2]]}, "2 rows of features"),
        (None, {"features": [[1]]}, "joined by instance id"),
        ([[1]], {"delimeter": ","}, "Did you mean 'delimiter'"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(gj.InputError, match=message):
        gj.load_table(source, **options)


def test_features_are_joined_by_id(write):
    runtimes = write("instance,a\n007,1\n7,2\nNA,3\n")
    features = write("size;instance;feature_cost\n2,5;7;0,5\n?;007;1\n9;other;0\n", "features.csv")
    with pytest.warns(gj.InputWarning, match="no row for instance 'NA'"):
        table = gj.load_table(runtimes, features=features)
    np.testing.assert_array_equal(table.features, [[np.nan], [2.5], [np.nan]])
    assert (table.feature_names, table.feature_costs.tolist()) == (("size",), [1, 0.5, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,f\ny,1\n", "joined by id"),
        ("instance,f\nx,1\nx,2\n", "line 3.*again"),
        ("instance,f,feature_cost\nx,1,\n", "no cost"),
        ("instance,f,feature_cost\nx,1,inf\n", "never ends"),
        ("instance,f,feature_cost\nx,1,-1\n", "negative"),
        ("instance,f,feature_cost (ms)\nx,1,5\n", "the runtimes have none"),
        ("instance,f\nx,big\n", "must be numeric"),
    ],
)
def test_bad_features(write, text, message):
    with pytest.raises(gj.InputError, match=message):
        gj.load_table(write("instance,a\nx,1\n"), features=write(text, "features.csv"))


@pytest.mark.parametrize(
    ("header", "cell", "cost"),
    [
        ("feature_cost (s)", "2", 2),
        ("Feature Time [ms]", "250", 0.25),
        ("features_cost", "250ms", 0.25),
        ("feature_cost", "inf", 100),
    ],
)
def test_features_are_never_free_by_accident(write, header, cell, cost):
    features = write(f"instance,f,{header}\nx,1,{cell}\n", "features.csv")
    table = gj.load_table(write("instance,a (s)\nx,1\n"), cutoff=100, features=features)
    assert (table.feature_names, table.feature_costs.tolist()) == (("f",), [cost])


def test_a_feature_that_may_be_their_cost_is_a_doubt(write):
    path = write("instance,a\nx,1\n")
    choices = readings(path, "'time' may be", features=write("instance,f,time\nx,1,2\n", "f.csv"))
    cost, feature = (read(path, **choice)[0] for choice in choices)
    assert (cost.feature_names, cost.feature_costs.tolist()) == (("f",), [2])
    assert (feature.feature_names, feature.feature_costs.tolist()) == (("f", "time"), [0])


def test_a_feature_row_under_another_spelling_is_refused(write):
    features = write("instance,f\nx,1\nset/Y.cnf,2\n", "features.csv")
    with pytest.raises(gj.InputError, match="no row for instance 'y', but one for 'set/Y"):
        gj.load_table(write("instance,a\nx,1\ny,2\n"), features=features)


def test_the_hash_follows_content_not_spelling(write):
    texts = ("instance,a\nx,1.5\n", "ID;a\nx;1,50\n", "instance,a\nx,1.6\n")
    first, same, other = (gj.load_table(write(text)).digest for text in texts)
    assert first == same != other


def test_the_bundled_table(bundled):
    unsatisfiable = np.char.startswith(bundled.instances, "uuf")
    assert (bundled.runtimes.shape, unsatisfiable.sum(), bundled.cutoff) == (
        (1899, 2, 5),
        899,
        None,
    )
    np.testing.assert_array_equal(np.isinf(bundled.runtimes[:, 0]).all(axis=1), unsatisfiable)
    assert np.isfinite(bundled.runtimes[~unsatisfiable]).all()
    assert np.unique(bundled.features).tolist() == [20, *range(50, 251, 25)]
