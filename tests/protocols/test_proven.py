from dataclasses import replace

import numpy as np

from gambleta_jax.protocols.baselines import profile
from gambleta_jax.protocols.proven import proven_profile


def test_what_races_prove_holds_for_the_times_that_they_hid(small):
    """Under equal shares, the losers are stopped at the winner's time, or at a third of 100."""
    times = small.runtimes[..., 0]
    ends = np.minimum(times.min(axis=1, keepdims=True), 100 / 3)
    capped = np.where(times > ends, ends, np.nan)
    estimates = np.where(times > ends, 1.0, times)[..., None]  # absurd ones, which must not matter
    proven = proven_profile(replace(small, runtimes=estimates, capped=capped), penalty=10)
    for column, (name, truth) in enumerate(profile(small)["algorithms"].items()):
        figures = proven["algorithms"][name]
        won = times[:, column] == ends[:, 0]
        assert figures["wins"] == won.sum() <= 60 * truth["solved"]
        lowest, highest = figures["mean_cost_bounds"]
        assert lowest < truth["mean_cost"] < highest
        np.testing.assert_allclose(lowest, ends.mean())
        np.testing.assert_allclose(highest, np.where(won, times[:, column], 1000).mean())
