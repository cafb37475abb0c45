import jax
import numpy as np
import pytest

import gambleta_jax as gj
from scripts.results.worst_order import search, worst_orders

TABLE = gj.load_table(np.random.default_rng(0).lognormal(0, 1.5, (60, 3)), cutoff=20)


def test_the_search_finds_an_order_that_is_known_to_be_worst():
    """This player pays for meeting the instances late on which algorithm 1 is slow."""
    slowness = np.log(TABLE.runtimes[:, 1, 0].clip(max=200))

    def play(orders, key):
        return slowness[orders] @ np.arange(60)

    found = search(play, TABLE, jax.random.key(0))
    assert np.corrcoef(slowness[found], np.sort(slowness))[0, 1] > 0.95


def test_no_order_changes_what_a_fixed_share_closes():
    gaps = worst_orders(TABLE, {"fixed": "uniform"})["gap_closed"]
    expected = gj.replay(TABLE, "uniform", 1).summary()["gap_closed"]["uniform"]
    assert gaps.tolist() == pytest.approx([expected] * 3, abs=1e-5)
