import jax
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.bandits.environment import History
from gambleta_jax.bandits.environment_catalogue import ENVIRONMENTS

# The mean loss of arms 0 and 1, at the first and the last of 90 trials.
MEANS = {
    "bernoulli": ({}, [0.3, 0.5], [0.3, 0.5]),
    "gaussian": ({"sigma": 0.2}, [0.3, 0.5], [0.3, 0.5]),
    "lognormal": ({}, np.exp(0.5) * np.array([1, 2]), np.exp(0.5) * np.array([1, 2])),
    "pareto": ({"shape": 3}, [1.5, 3], [1.5, 3]),
    "deceptive": ({}, [0.9, 0.5], [0.1, 0.5]),
    "switching": ({"phases": 2}, [0.1, 0.5], [0.5, 0.1]),
    "growing": ({}, [0.3, 0.5], [300, 500]),
    "spikes": ({"chance": 0.01, "size": 100}, [1.297, 1.495], [1.297, 1.495]),
}


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_means_and_bounds(name):
    settings, *means = MEANS[name]
    environment = ENVIRONMENTS[name](2, 90, **settings)
    noise = np.random.default_rng(0).random((50_000, environment.noise), np.float32) + 2**-25
    for trial, expected in zip((0, 89), means, strict=True):
        losses = np.asarray(
            jax.vmap(environment.losses, (0, None, None))(noise, trial, None), float
        )
        assert (
            np.abs(losses.mean(axis=0) - expected) < 4 * losses.std(axis=0) / np.sqrt(50_000)
        ).all()
        assert losses.min() < losses.max() <= environment.loss_bound
        assert (losses.min() < 0) == (name == "gaussian")


def test_means_give_the_arms_the_rate_of_the_best_and_the_lower_bound():
    result = gj.regret("bernoulli:means=0.5,0.3,0.5", "random", 400, trials=300)
    figures = result.as_dict()["bandits"]["random"]
    assert result.game["arms"] == 3
    assert figures["best_arm_rate"] == pytest.approx(1 / 3, abs=0.01)
    assert figures["dynamic_regret"] == pytest.approx(300 * 0.2 * (1 - figures["best_arm_rate"]))
    divergence = 0.5 * np.log(0.5 / 0.3) + 0.5 * np.log(0.5 / 0.7)
    assert result.game["lai_robbins"] == pytest.approx(2 * 0.2 / divergence)


def test_dynamic_regret_follows_means_that_move():
    curves = gj.regret("switching:2", "random", 400, arms=2, trials=200).curves()
    np.testing.assert_allclose(curves["dynamic_regret"], 0.2 * curves["trials"], rtol=0.05)


def test_gaussian_losses_have_their_spread_and_need_a_bandit_that_allows_them():
    result = gj.regret("gaussian:means=-1,5,sigma=2", "epsilon-greedy", 2000, trials=25)
    best = result.bandits["epsilon-greedy"].best_loss
    assert (best.mean(), best.std()) == pytest.approx((-25, 10), rel=0.05)
    assert result.game["lai_robbins"] == pytest.approx(2 * 4 / 6)
    for name, cause in [
        ("ucb1", "unbounded"),
        ("kl-ucb", "unbounded"),
        ("exp3light-a", "negative"),
    ]:
        with pytest.raises(gj.InputError, match=f"{name}.*{cause}"):
            gj.regret("gaussian", name, 8, trials=25)


@pytest.mark.parametrize(
    ("losses", "message"),
    [
        ("bernoulli:means=0.3,1.2,0.1", "each of the means must be .* at most 1"),
        ("bernoulli:means=0.3,0.5", "3 arms .* but 2 means"),
        ("bernoulli:low=0.7,high=0.2", "high must be"),
        ("bernoulli:low=0.1,gap=0.2", "in one way"),
        ("gaussian:sigma=0", "sigma must be"),
    ],
)
def test_wrong_means_are_refused(losses, message):
    with pytest.raises(gj.InputError, match=message):
        gj.regret(losses, "random", arms=3)


def test_the_history_counts_each_arms_pulls():
    history = History(-1, np.zeros(3, int)).after(2).after(0).after(2)
    assert (history.last_arm, history.pulls.tolist()) == (2, [1, 0, 2])


def test_the_worst_arm_may_lose_every_time():
    assert ENVIRONMENTS["bernoulli"](2, 9, gap=0.1, best=0.9).mean(0, 1) == 1
