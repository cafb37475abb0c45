import jax
import numpy as np
import pytest
from scipy import special, stats

from gambleta_jax.numerics.variates import fold_in, log_gamma_quantile, uniform_and_key

COUNTS = [1, 2, 3, 10, 100, 10**4, 10**6]


def test_gamma_quantiles_agree_with_scipy_far_into_both_tails():
    tail = np.ceil(np.geomspace(1, 2**22, 40)) * 2.0**-23 - 2.0**-24
    shape, chance = np.meshgrid(np.float32(COUNTS), np.float32([*tail, *(1 - tail)]))
    drawn = shape * np.exp(np.asarray(jax.jit(log_gamma_quantile)(shape, chance), float))
    achieved = special.gammainc(shape.astype(float), drawn)
    np.testing.assert_allclose(achieved, chance, atol=5e-4)
    np.testing.assert_allclose(achieved, chance, rtol=0.04)
    np.testing.assert_allclose(1 - achieved, 1 - chance.astype(float), rtol=0.04)


@pytest.mark.parametrize("ones", COUNTS[::2])
@pytest.mark.parametrize("zeros", [1, 10, 10**6])
def test_two_of_them_make_a_beta_variate(ones, zeros):
    chances = (np.random.default_rng(ones).integers(2**23, size=(2, 100_000)) + 0.5) / 2**23
    shapes = np.float32([[ones], [zeros]])
    first, second = shapes * np.exp(np.asarray(jax.jit(log_gamma_quantile)(shapes, chances), float))
    levels = stats.beta(ones, zeros).cdf(first / (first + second))
    assert stats.kstest(levels, "uniform").pvalue > 1e-3
    for tail in (levels < 1e-3, levels > 1 - 1e-3):
        assert 60 < tail.sum() < 140  # four standard errors


@pytest.mark.parametrize("is_partitionable", [True, False])
def test_keys_are_folded_and_split_as_jax_does(is_partitionable):
    with jax.threefry_partitionable(is_partitionable):
        key = jax.random.fold_in(jax.random.key(3), 70_000)
        assert fold_in(jax.random.key(3), 70_000) == key
        first, second = jax.random.split(key)
        assert uniform_and_key(key) == (jax.random.uniform(first), second)
