import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.results.replay_result import Outcome


@pytest.fixture
def made_up():
    """Build a result of two instances from each ordering's mean cost."""

    def make(name="t", settings=None, **costs):
        outcomes = {
            key: Outcome(np.outer(values, [1.0, 2.0]), np.full(len(values), 2))
            for key, values in costs.items()
        }
        baselines = {
            key: outcomes.pop(key) for key in ("oracle", "single_best", "uniform") if key in costs
        }
        return gj.ReplayResult(
            {"name": name, "instances": 2},
            settings or {},
            np.array([1, 2]),
            baselines,
            outcomes,
            {},
            {},
        )

    return make
