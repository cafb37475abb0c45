"""Before adding a version to TESTED_VERSIONS, run this on it with GAMBLETA_ALL_METHODS=1."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.engine.compiler_tricks import vmap_primitive
from gambleta_jax.engine.compiler_tricks.inline_forms import without_library_calls

CASES = [
    "transformations",
    "what_keeps_the_plain_form",
    "games",
    "float64",
    # A learned lag starts at 0, where each step multiplies a difference in rounding until float32
    # takes another path. The case "float64" has the learned lag.
    "methods gambleta-plus:lag=0.68",
]
FLAGS = "--xla_backend_optimization_level=0"  # XLA's own passes are those that a user gets
if os.environ.get("GAMBLETA_ALL_METHODS"):
    OTHERS = "gambleta3 gambleta4 gambleta-warm thompson epsilon-greedy"
    OTHERS += " expected-time contract:3"
    CASES, FLAGS = CASES + [f"methods {own}" for own in OTHERS.split()], ""


@pytest.mark.skipif(not vmap_primitive.is_allowed(), reason="this JAX keeps the plain form")
@pytest.mark.parametrize("case", CASES)
def test_in_a_process_of_its_own(case):
    script = Path(__file__).with_name("vmap_primitive_cases.py")
    environment = os.environ | {"XLA_FLAGS": FLAGS, "JAX_NUM_CPU_DEVICES": "2"}
    done = subprocess.run(
        [sys.executable, script, *case.split()], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2500:]


def test_a_version_that_was_not_tested_keeps_the_plain_form(monkeypatch):
    monkeypatch.setattr(vmap_primitive, "TESTED_VERSIONS", ())
    play = jax.jit(lambda key: gj.play("uniform", gj.prepare(gj.load_table([[1, 2]])), key))
    assert "small_call" not in play.lower(jax.random.key(0)).as_text()


def test_the_inline_forms_give_what_they_replace():
    def mixed(cube, long):
        products = jnp.einsum("bij,bkj->bik", cube, cube[:, :3]), cube[0] @ cube[0, 0], long @ long
        return *products, long.sum(), long.max(), cube.min(axis=0), cube.sum(axis=(0, 2))

    random = np.random.default_rng(0)
    given = random.random((3, 40, 50), np.float32), random.random(5000, np.float32)
    replaced = jax.extend.core.jaxpr_as_fun(without_library_calls(jax.make_jaxpr(mixed)(*given)))
    for own, expected in zip(jax.jit(replaced)(*given), mixed(*given), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-5)
