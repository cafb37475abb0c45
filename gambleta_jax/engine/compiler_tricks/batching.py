"""How a function for one ordering or game is applied to a chunk of them."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend import core
from jaxtyping import Array

from gambleta_jax.numerics import Index, put, row
from gambleta_jax.numerics.forms import Mode, current_mode

RUNS = "runs"  # the axis of a chunk under `vmap`
TAG = "xla_cpu_small_call"
# These call into XLA's runtime or into Python, which a tagged function cannot do.
_OUTSIDE = (
    "sort", "top_k", "callback", "debug_", "ffi_call", "conv_general", "fft", "rng_bit",
    "cholesky", "triangular_solve", "tridiagonal", "linear_solve", "eig", "svd", "geqrf", "schur",
    "householder", "hessenberg",
)  # fmt: skip
_SMALL_PRODUCT = 32, 128  # the most that XLA multiplies inline: the shorter side, and any other


def map_runs(play: Callable[[Any], Any], inputs: Any, count: Any) -> Any:
    """Play each row of ``inputs``; those after the first ``count`` may be left as zeros."""
    if current_mode() is not Mode.ONE_LOOP:
        return jax.vmap(play, axis_name=RUNS)(inputs)
    play = jax.jit(play)  # traced once, for its shapes and for the loop

    def play_run(place: Index, outputs: Any) -> Any:
        played = play(jax.tree.map(lambda values: row(values, place), inputs))
        return jax.tree.map(lambda values, new: put(values, place, new), outputs, played)

    size = len(jax.tree.leaves(inputs)[0])
    shapes = jax.eval_shape(play, jax.tree.map(lambda values: values[0], inputs))
    blank = jax.tree.map(lambda one: jnp.zeros((size, *one.shape), one.dtype), shapes)
    return lax.fori_loop(0, count, play_run, blank)


def is_key(values: Any) -> bool:
    return jax.dtypes.issubdtype(getattr(values, "dtype", float), jax.dtypes.prng_key)


def as_one_function(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Array]:
    """Call a function with the tag that makes XLA compile it whole.

    Otherwise each fused operation is a kernel of its own, and starting it takes longer than the
    arithmetic on arrays this small. The tag is undocumented, so nothing may depend on it.

    XLA aborts the process if a tagged function, or a branch in it, has a parameter that turns out
    to be unused. So a second result reads every argument, and the caller must keep that result.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    leaves, structure = jax.tree.flatten(arguments)

    @jax.jit
    def whole(*filled: Array) -> tuple[Any, Array]:
        given = iter(filled)
        all_leaves = [
            next(given) if leaf.size else jnp.zeros(leaf.shape, leaf.dtype) for leaf in leaves
        ]
        witness = jnp.stack([_as_numbers(leaf).ravel()[0].astype(jnp.float32) for leaf in filled])
        return function(*jax.tree.unflatten(structure, all_leaves)), witness

    called = whole(*(leaf for leaf in leaves if leaf.size))
    return set_xla_metadata(called, **{TAG: "true", "inlineable": "false"})


def read_all(arrays: Any) -> Index:
    """Return a zero that XLA cannot foresee, and that reads each of the arrays."""
    firsts = (_as_numbers(array).ravel()[0].astype(jnp.int32) for array in arrays if array.size)
    return lax.population_count(sum(firsts, jnp.int32(0))) >> 6


def is_one_function(compiled: Any) -> bool:
    """Whether compiled code has kept the tag. XLA also gives it to small loops of its own."""
    return bool(re.search(rf"to_apply=%?whole.*{TAG}", compiled.as_text()))


def _as_numbers(values: Array) -> Array:
    return jax.random.key_data(values) if is_key(values) else values


def fits_one_function(program: core.Jaxpr) -> bool:
    """Whether a traced program has only operations that can go under the tag."""
    return all(map(_fits, _equations(program)))


def _equations(program: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    for equation in program.eqns:
        yield equation
        for parameter in jax.tree.leaves(list(equation.params.values())):
            inner = getattr(parameter, "jaxpr", parameter)
            if isinstance(inner, core.Jaxpr):
                yield from _equations(inner)


def _fits(equation: core.JaxprEqn) -> bool:
    name = equation.primitive.name
    shapes: list[tuple[int, ...]] = [getattr(value.aval, "shape", ()) for value in equation.invars]
    if name.startswith("scatter"):
        return len(shapes[1]) == 1  # XLA turns a single update into a slice
    if name == "dot_general":
        return _is_inline_product(shapes, equation.params["dimension_numbers"])
    return name not in ("cond", "lu", "qr") and not any(part in name for part in _OUTSIDE)


def _is_inline_product(shapes: list[tuple[int, ...]], axes: Any) -> bool:
    """Products with a vector always are, and those of two matrices if they are small."""
    sides = [1, 1]
    for side, (shape, summed, batched) in enumerate(zip(shapes, *axes, strict=True)):
        for axis in set(range(len(shape))) - {*summed, *batched}:
            sides[side] *= shape[axis]
    longest = max(*sides, *(shapes[0][axis] for axis in axes[0][0]), 0)
    return min(sides) == 1 or (min(sides) <= _SMALL_PRODUCT[0] and longest <= _SMALL_PRODUCT[1])
