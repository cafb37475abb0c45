import jax
import numpy as np
import pytest

from gambleta_jax.bandits.environments import ENVIRONMENTS

# The mean loss of arms 0 and 1, at the first and the last of 90 trials.
MEANS = {
    "bernoulli": ({}, [0.3, 0.5], [0.3, 0.5]),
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
        assert 0 <= losses.min() < losses.max() <= environment.loss_bound
