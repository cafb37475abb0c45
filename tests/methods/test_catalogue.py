import pytest

import gambleta_jax as gj
from gambleta_jax.methods.catalogue import METHOD_CATALOGUE, NamedArms
from gambleta_jax.parts import has_setting, with_setting

read = METHOD_CATALOGUE.read


def test_a_setting_goes_to_whatever_has_it():
    assert with_setting(read("gambleta3"), "bins", 8) == gj.methods.gambleta3(bins=8)
    assert with_setting(read("quantile:0.5"), "steps", 2) == gj.allocators.quantile(0.5, steps=2)
    assert not has_setting(read("uniform"), "steps")
    mine = read(NamedArms("mine", ("uniform", "index"), "scale-free"))
    assert with_setting(mine, "lag", 1).allocators[1] == gj.allocators.index(lag=1)
    assert with_setting(mine, "rate", 1).bandit.rate == 1
    assert with_setting(mine, "bandit.rate", 1).bandit.rate == 1
    assert not has_setting(mine, "model.rate")


def test_bins_that_are_given_count_even_if_they_are_the_usual_number():
    coarse = gj.models.kaplan_meier(bins=8)
    assert gj.methods.gambleta3(model=coarse).model.bins == 8
    assert gj.methods.gambleta3(model=coarse, bins=32).model.bins == 32
    with pytest.raises(gj.InputError, match="takes no bins"):
        gj.methods.gambleta4(model=lambda problem: None, bins=32)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("thompsn", "Did you mean 'thompson'"),
        ("quantile", "needs its alpha"),
        (3, "expected a method"),
        ("gambleta3:model=pooled", "unknown model"),
    ],
)
def test_mistakes_are_named(choice, message):
    with pytest.raises(gj.InputError, match=message):
        read(choice)
