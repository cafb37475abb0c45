import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.models import rows


@pytest.fixture
def empty(monkeypatch):
    """Room for 100 training instances and 3 races."""
    monkeypatch.setattr(rows, "MOST_TRAINING", 100)
    monkeypatch.setattr(rows, "MOST_RACED", 3)
    problem = gj.prepare(gj.load_table([[1.0]])).problem
    return rows.Rows.empty(dataclasses.replace(problem, num_instances=1000, warm=True))


def test_of_a_long_training_set_a_reservoir_sample_is_kept(empty):
    kept = jax.lax.fori_loop(0, 400, lambda row, store: store.add_training(row, jnp.ones(1)), empty)
    expected = list(range(100))
    for count in range(100, 400):  # Vitter's Algorithm R, with the same draws
        key = jax.random.fold_in(jax.random.key(0), count)
        if (place := int(jax.random.randint(key, (), 0, count + 1))) < 100:
            expected[place] = count
    assert kept.instance.tolist() == [*expected, -1, -1, -1, -1]
    assert 15 < np.sum(np.array(expected) < 100) < 35


def test_races_replace_the_oldest_race_and_never_a_training_instance(empty):
    known = empty.add_training(0, jnp.ones(1)).add_training(
        1, jnp.zeros(1)
    )  # nobody finishes that one
    for instance in range(2, 8):
        known = known.add_raced(instance, jnp.full(1, instance), instance != 4)
    assert known.instance[:5].tolist() == [0, 6, 7, 5, -1]
    assert known.speeds.arrays[0, :4].tolist() == [1, 6, 7, 5]
