import jax
import jax.numpy as jnp
import numpy as np

from gambleta_jax.engine.compiler_tricks.lanes_last import vmap_last


def test_it_gives_what_vmap_gives():
    def mixed(values, scale, key):
        looped = jax.lax.while_loop(lambda value: value < 9, lambda value: 2 * value, scale)
        chosen = jnp.where(values > scale, values**scale, np.arange(3.0)).at[values.argmax()].set(0)
        noise = jax.random.uniform(key)
        return (
            jnp.outer(chosen, values[:2]) / looped,
            jax.nn.softplus(noise),
            jnp.ones(2),
            key == key,
        )

    values = np.random.default_rng(0).random((3, 5)).astype(np.float32)
    arguments = values, values[1] + 0.1, jax.random.split(jax.random.key(0), 5)
    ours, theirs = (
        jax.jit(mapped)(*arguments) for mapped in (vmap_last(mixed), jax.vmap(mixed, -1, -1))
    )
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)
