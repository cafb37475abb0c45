import inspect

import pytest

from gambleta_jax import InputError
from gambleta_jax.specs import format_spec, parse_settings

PARAMETERS = list(inspect.signature(lambda size, weights=(), static=False: 0).parameters.values())


def test_settings_are_typed_and_round_trip():
    settings = {"size": 0.5, "weights": [1, 2.5], "static": True}
    assert parse_settings("thing:0.5, weights=1,2.5,static=True", PARAMETERS) == settings
    assert parse_settings(format_spec("thing", settings), PARAMETERS) == settings


@pytest.mark.parametrize(
    ("text", "message"),
    [("thing:1,statc=true", "Did you mean 'static'"), ("thing:1,size=2", "twice")],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_settings(text, PARAMETERS)
