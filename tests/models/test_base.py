import jax
import jax.numpy as jnp

import gambleta_jax as gj
from gambleta_jax.models.base import forecast_and_trail


def test_a_trail_starts_with_no_time_spent():
    model = gj.models.Model(lambda: 0, lambda *_: "forecast", lambda *_: 0, lambda _, spent: spent)
    problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    forecast, trail = forecast_and_trail(problem, model, 0, jnp.int32(0), None)
    assert (forecast, trail.tolist()) == ("forecast", [0, 0])


def test_a_wrapped_predict_still_starts_the_trail():
    """The trail holds the hazards that were forecast, by which the model judges its neighbours."""
    problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    pooled = gj.models.pooled_hazards(problem)
    wrapped = pooled._replace(predict=lambda *arguments: pooled.predict(*arguments))
    forecast, trail = forecast_and_trail(problem, wrapped, pooled.init(), 0, jax.random.key(0))
    blank = pooled.follow(None, jnp.zeros(2))
    assert forecast.trail is None
    assert not jnp.allclose(trail.forecasts[0], blank.forecasts[0])
