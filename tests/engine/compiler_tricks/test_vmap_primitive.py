from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.engine.compiler_tricks import vmap_primitive
from gambleta_jax.engine.compiler_tricks.inline_forms import without_library_calls
from tests.engine.compiler_tricks.vmap_primitive_cases import CASES, run_case

FLAGS = "--xla_backend_optimization_level=0"  # XLA's own passes are those that a user gets


@pytest.mark.skipif(not vmap_primitive.is_allowed(), reason="this JAX keeps the plain form")
@pytest.mark.parametrize("case", CASES)
def test_in_a_process_of_its_own(case):
    done = run_case(case, FLAGS, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2500:]


def test_a_newer_series_keeps_the_plain_form_and_says_so_once(monkeypatch):
    def lowered():
        play = jax.jit(lambda key: gj.play("uniform", gj.prepare(gj.load_table([[1, 2]])), key))
        return play.lower(jax.random.key(0)).as_text()

    monkeypatch.setattr(vmap_primitive, "jaxlib", SimpleNamespace(__version__="0.99.1"))
    with pytest.warns(RuntimeWarning, match="not been tested on jaxlib 0.99.1") as said:
        assert "small_call" not in lowered() + lowered()
    assert len(said) == 1
    monkeypatch.setattr(vmap_primitive, "jaxlib", SimpleNamespace(__version__="0.10.77"))
    assert vmap_primitive.is_allowed()


def test_the_inline_forms_give_what_they_replace():
    def mixed(cube, long):
        products = jnp.einsum("bij,bkj->bik", cube, cube[:, :3]), cube[0] @ cube[0, 0], long @ long
        return *products, long.sum(), long.max(), cube.min(axis=0), cube.sum(axis=(0, 2))

    random = np.random.default_rng(0)
    given = random.random((3, 40, 50), np.float32), random.random(5000, np.float32)
    replaced = jax.extend.core.jaxpr_as_fun(without_library_calls(jax.make_jaxpr(mixed)(*given)))
    for found, expected in zip(jax.jit(replaced)(*given), mixed(*given), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5)
