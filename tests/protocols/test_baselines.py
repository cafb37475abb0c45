import dataclasses
import itertools

import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.protocols import baselines, single_best


def test_means_over_uneven_repetitions_equal_enumeration():
    runs = [[1, 9, 4], [4, np.inf, np.nan], [7, np.nan, np.nan]]
    table = dataclasses.replace(gj.load_table([[1, 2, 3]], cutoff=20), runtimes=np.array([runs]))
    fastest = np.array([min(draw) for draw in itertools.product(runs[0], runs[1][:2], [7])])
    uniform = np.where(3 * fastest < 20, 3 * fastest, 200).mean()
    expected = {"oracle": fastest.mean(), "single_best": 14 / 3, "uniform": uniform}
    assert baselines.profile(table)["baselines"] == pytest.approx(expected)


@pytest.mark.parametrize("effort", [0, 1e9])
def test_with_two_cpus_the_best_pair_need_not_hold_the_best_single(monkeypatch, effort):
    monkeypatch.setattr(single_best, "_SEARCH_EFFORT", effort)
    table = gj.load_table([[5, 1, 20], [5, 20, 1]])
    assert [baselines.best_algorithms(table, cpus, 10) for cpus in (1, 2)] == [(0,), (1, 2)]


def test_no_single_best_if_each_would_run_for_ever():
    assert baselines.best_algorithms(gj.load_table([[1, np.inf], [np.inf, 1]]), 1, 10) == ()
