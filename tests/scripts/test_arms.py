import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from scripts.results import arms


@pytest.mark.parametrize("name", [*arms.BANDITS, arms.RANDOM])
def test_the_chooser_draws_as_the_bandit_that_it_stands_for(name):
    chooser = arms.variants({"a": "uniform", "b": "thompson"}, 5)[name].bandit
    factories = {"exp3light-a": gj.bandits.exp3light_a, "scale-free": gj.bandits.scale_free}
    bandit = factories.get(name, gj.bandits.random)(2, 5)
    chances = []
    for part in (chooser, bandit):
        state = part.update(part.update(part.init(), 0, 0.9), 1, 0.1)
        chances.append(part.probabilities(state))
    np.testing.assert_array_equal(*chances)


def test_the_best_arm_on_average_is_the_same_on_all_scenarios():
    gaps = pd.DataFrame({"a alone": [9.0, 0, 0], "b alone": [1.0, 2, 3]}, list("xyz"))
    figures = gaps.rename_axis("scenario").reset_index()
    figures = figures.melt("scenario", var_name="method", value_name="gap_closed")
    found = arms.gaps_of(figures.assign(start=arms.COLD), arms.COLD)
    assert found[arms.USUAL].tolist() == [9, 0, 0]
    assert found[arms.BEST].tolist() == [9, 2, 3]
