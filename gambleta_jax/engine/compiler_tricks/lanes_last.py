"""``vmap`` over the last axis, which stays last in every array along the way.

``jax.vmap`` moves the batch to the front whenever an operation broadcasts. On a CPU, XLA then
transposes small arrays number by number, where one vector instruction could serve many games.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend import core
from jaxtyping import Array

# Any operation that is not named here goes through `jax.vmap`, so the list affects only speed.
_ELEMENTWISE = {"add", "sub", "mul", "div", "max", "min", "pow", "and", "or", "select_n"}
_ELEMENTWISE |= {"eq", "ne", "lt", "le", "gt", "ge", "xor", "shift_left", "shift_right_logical"}


def vmap_last(function: Callable[..., Any]) -> Callable[..., Any]:
    """Do what ``jax.vmap(function, in_axes=-1, out_axes=-1)`` does."""

    def mapped(*arguments: Any) -> Any:
        leaves = jax.tree.leaves(arguments)
        one = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype), arguments
        )
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*one)
        size = leaves[0].shape[-1]
        results = _evaluate(program, [(leaf, True) for leaf in leaves], size)
        laid_out = [_with_lanes(*result, size) for result in results]
        return jax.tree.unflatten(jax.tree.structure(shapes), laid_out)

    return mapped


def _evaluate(program: Any, arguments: list[tuple[Any, bool]], size: int) -> list[tuple[Any, bool]]:
    """Go through a program, noting for each array whether it has lanes."""
    known = dict(zip(program.jaxpr.invars, arguments, strict=True))
    known |= zip(
        program.jaxpr.constvars, ((constant, False) for constant in program.consts), strict=True
    )

    def read(name: Any) -> tuple[Any, bool]:
        return (name.val, False) if isinstance(name, core.Literal) else known[name]

    for equation in program.jaxpr.eqns:
        results = _apply(equation, list(map(read, equation.invars)), size)
        known |= zip(equation.outvars, results, strict=True)
    return list(map(read, program.jaxpr.outvars))


def _apply(equation: Any, operands: list[tuple[Any, bool]], size: int) -> list[tuple[Any, bool]]:
    name = equation.primitive.name
    values = [value for value, _ in operands]

    def bind(*arrays: Any) -> list[Array]:
        given = equation.primitive.get_bind_params(equation.params)
        functions, settings = given if isinstance(given, tuple) else ((), given)  # by JAX's version
        results = equation.primitive.bind(*functions, *arrays, **settings)
        return results if equation.primitive.multiple_results else [results]

    if not any(has_lanes for _, has_lanes in operands):
        return [(output, False) for output in bind(*values)]
    if name == "jit":
        return _evaluate(equation.params["jaxpr"], operands, size)
    if name == "broadcast_in_dim":
        shape = equation.params["shape"]
        places = equation.params["broadcast_dimensions"]
        return [(lax.broadcast_in_dim(values[0], (*shape, size), (*places, len(shape))), True)]
    if name == "reshape" and equation.params["dimensions"] is None:
        return [(values[0].reshape(*equation.params["new_sizes"], size), True)]
    if name in _ELEMENTWISE:
        shape = *equation.outvars[0].aval.shape, size
        (result,) = bind(
            *(jnp.broadcast_to(_with_lanes(*operand, size), shape) for operand in operands)
        )
        return [(result, True)]
    axes = tuple(-1 if has_lanes else None for _, has_lanes in operands)
    return [(output, True) for output in jax.vmap(bind, axes, -1)(*values)]


def _with_lanes(value: Any, has_lanes: bool, size: int) -> Array:
    if has_lanes:
        return value
    return jnp.broadcast_to(jnp.expand_dims(value, -1), (*jnp.shape(value), size))
