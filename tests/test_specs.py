import pytest

from gambleta_jax import InputError
from gambleta_jax.specs import format_spec, parse_spec

CATALOGUE = {"thing": lambda size, weights=(), static=False: None}


def test_settings_are_typed_and_round_trip():
    settings = {"size": 0.5, "weights": [1, 2.5], "static": True}
    assert parse_spec("thing:0.5, weights=1,2.5,static=True", "part", CATALOGUE)[1] == settings
    assert parse_spec(format_spec("thing", settings), "part", CATALOGUE)[1] == settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("thng:1", "Did you mean 'thing'"),
        ("thing:1,statc=true", "Did you mean 'static'"),
        ("thing", "needs its size"),
        ("thing:1,size=2", "twice"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_spec(text, "part", CATALOGUE)
