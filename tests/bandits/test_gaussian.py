import jax
import numpy as np
import pytest
from scipy import stats

from gambleta_jax.bandits import gaussian_thompson


@pytest.mark.parametrize("pulls", [(4, 4), (9, 25)])
def test_thompson_narrows_each_posterior_by_the_root_of_its_pulls(pulls):
    sigma = 2.0
    gap = 1.0
    games = 20_000
    bandit = gaussian_thompson(2, sigma=sigma)

    def update(state, arm):
        return bandit.update(state, arm, gap * arm), None

    def pulls_the_worse(key):
        state, _ = jax.lax.scan(update, bandit.init(key), np.repeat([0, 1], pulls))
        return bandit.probabilities(state)[1]

    found = jax.vmap(pulls_the_worse)(jax.random.split(jax.random.key(0), games)).mean()
    chance = stats.norm.sf(gap / (sigma * np.sqrt(1 / pulls[0] + 1 / pulls[1])))
    assert found == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / games))
