import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.allocators.catalogue import ALLOCATORS
from gambleta_jax.bandits.catalogue import BANDITS
from gambleta_jax.bandits.environment_catalogue import ENVIRONMENTS
from gambleta_jax.descriptions import describe
from gambleta_jax.methods.catalogue import METHODS, make_method
from gambleta_jax.models.catalogue import MODELS
from gambleta_jax.parts import is_built_in, with_setting

NEEDED = {"name": "0", "weights": [1, 2], "alpha": 0.5, "time": 3.0}
FACTORIES = [
    factory
    for catalogue in (METHODS, ALLOCATORS, BANDITS, MODELS, ENVIRONMENTS)
    for factory in catalogue.values()
    if factory.__name__ != "given"  # it is made from a file
]


def made(factory):
    sizes = [None] if factory in MODELS.values() else [2, 9][: len(factory.supplied)]
    code = factory.__init__.__code__
    arguments = code.co_varnames[: code.co_argcount]
    return factory(*sizes, **{name: NEEDED[name] for name in arguments if name in NEEDED})


@pytest.mark.parametrize("factory", dict.fromkeys(FACTORIES))
def test_a_built_in_part_is_a_frozen_pytree_whose_leaves_are_its_floats(factory):
    part = made(factory)
    leaves = jax.tree.leaves(part)
    assert all(np.asarray(leaf).dtype == float for leaf in leaves)
    floats = [value for value in vars(part).values() if isinstance(value, float)]
    assert set(floats) <= {leaf for leaf in leaves if np.ndim(leaf) == 0}
    assert is_built_in(part)
    assert describe(jax.tree.map(lambda leaf: leaf, part)) == describe(part)
    assert describe(pickle.loads(pickle.dumps(part))) == describe(part)
    assert jax.tree.structure(jax.tree.map(lambda _: "any", part)) == jax.tree.structure(part)
    with pytest.raises(AttributeError):
        part.name = "other"


def test_built_in_parts_are_of_the_types_that_users_make():
    assert isinstance(gj.bandits.ucb1(2), gj.bandits.Bandit)
    assert isinstance(gj.allocators.index(), gj.allocators.Allocator)
    assert isinstance(gj.methods.gambleta3().named("mine"), gj.methods.Method)


def test_parts_are_arguments_of_jit_and_vmap_and_trace_once():
    arrays = gj.prepare(gj.load_table([[3.0, 8.0]]))
    traces = []

    @jax.jit
    def cost(allocator):
        traces.append(allocator)
        return gj.play(allocator, arrays, jax.random.key(0)).cost[0]

    shares = [gj.allocators.fixed_share(weights) for weights in ([3, 1], [1, 4])]
    assert list(map(cost, shares)) == pytest.approx([4, 10])
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *shares)
    assert jax.vmap(cost)(stacked).tolist() == pytest.approx([4, 10])
    assert len(traces) == 1
    mine = gj.allocators.Allocator("mine", lambda *_: gj.allocators.Step(jnp.array([0.0, 1.0])))
    assert cost(mine) == 8


def test_a_name_a_partial_and_a_replaced_leaf_are_one_value():
    by_name = gj.methods.gambleta3(bandit="scale-free:rate=0.5")
    assert is_built_in(by_partial := gj.methods.gambleta3(partial(gj.bandits.scale_free, rate=0.5)))
    swept = with_setting(make_method("gambleta3:bandit=scale-free"), "bandit.rate", 0.5)
    assert describe(by_name) == describe(by_partial) == describe(swept)
    named_model = gj.methods.gambleta(["uniform"], model="pooled-hazards")
    assert named_model.model == gj.models.pooled_hazards()


def test_a_replaced_setting_is_checked():
    with pytest.raises(gj.InputError, match="rate must be"):
        with_setting(gj.methods.gambleta_plus(), "bandit.rate", -1)


def test_the_bandit_of_gambleta_plus_keeps_its_prior_when_its_rate_is_swept():
    swept = with_setting(gj.methods.gambleta_plus(), "bandit.rate", 2)
    bandit = with_setting(swept, "uniform_weight", 0.25)._assembled().bandit
    assert (bandit.rate, bandit.prior.tolist()) == (2, [0.25, 0.75])


def test_a_subclass_of_a_built_in_part_is_a_users_code():
    class Stubborn(gj.bandits.random):
        def init(self):
            return jnp.array([0.0, 1.0])

    assert not is_built_in(Stubborn(2))
    assert gj.regret([[0, 1]] * 5, Stubborn, 2).means == {"Stubborn": 5}
