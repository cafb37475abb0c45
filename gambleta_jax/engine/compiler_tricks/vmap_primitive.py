"""The one compiled loop of a replay, for ``play`` under a caller's own ``jit`` and ``vmap``.

The call is one JAX primitive. Each ``vmap`` only notes its axis there, so that all of them become
one loop. Its form is chosen when it is lowered, as only then are the devices known.

That loop is compiled within the caller's program, where no failure can be caught and XLA may abort
the process. So it is used only where the tests have shown it to be safe, and else ``vmap`` is.
"""

import itertools
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax import lax
from jax.extend import core
from jax.interpreters import ad, batching, mlir, partial_eval
from jaxtyping import Array, Int

from gambleta_jax.engine.compiler_tricks.batching import (
    as_one_function,
    fits_one_function,
    read_all,
)
from gambleta_jax.engine.compiler_tricks.inline_forms import without_library_calls
from gambleta_jax.engine.compiler_tricks.lanes_last import vmap_last
from gambleta_jax.numerics import Index, put, row
from gambleta_jax.numerics.forms import Mode, tracing_for
from gambleta_jax.numerics.jax_settings import JaxSettings, current_settings, lenient

SWITCH = "GAMBLETA_FAST_PLAY"
# Of jaxlib. `scripts/test-jax` tests them, and must pass before one is added.
TESTED_SERIES = "0.8", "0.9", "0.10", "0.11", "0.12"
SURVIVES_SHARD_MAP = not jaxlib.__version__.startswith("0.11.")  # it crashes on the primitive


Level = tuple[int, tuple[bool, ...]]  # of a `vmap`: its size, and which arguments have its axis


@dataclass(frozen=True)
class _Call:
    """A function of the leaves of its arguments."""

    function: Callable[..., Any]
    options: tuple[tuple[str, Any], ...]
    structure: Any
    shapes: tuple[jax.ShapeDtypeStruct, ...]
    width: int | None  # so many go side by side, given as `each`: see game_loop.py
    levels: tuple[Level, ...] = ()  # the vmaps around it, the outermost first
    dropped: frozenset[int] = frozenset()  # places of results that the caller does not use

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(size for size, _ in self.levels)

    def once(self, *leaves: Any) -> Any:
        arguments = self.structure.unflatten(leaves)
        if self.width:
            arguments = (lambda step: partial(step, *self.structure.unflatten(leaves)),)
        return self.function(*arguments, **dict(self.options))

    def traced(self) -> tuple[Any, Any]:
        """Return the program for one ordering or game, and the shapes of its results."""
        bare = replace(self, levels=(), dropped=frozenset())
        return _trace(bare, current_settings())

    def kept(self, results: Any) -> list[Any]:
        leaves = jax.tree.leaves(results)
        return [leaf for place, leaf in enumerate(leaves) if place not in self.dropped]

    def under_vmap(self, mode: Mode, *leaves: Any) -> list[Array]:
        mapped = self.once
        for size, has_axis in reversed(self.levels):
            mapped = jax.vmap(
                mapped, tuple(0 if is_mapped else None for is_mapped in has_axis), axis_size=size
            )
        with tracing_for(mode):
            return self.kept(mapped(*leaves))

    def loop(self, *leaves: Any) -> list[Array]:
        """Return the results with an axis of turns first and, side by side, one of games last."""
        count = math.prod(self.sizes)
        width = min(self.width or 1, count)
        turns = -(-count // width)

        def play(turn: Index) -> list[Array]:
            if not self.width:
                return self.kept(core.jaxpr_as_fun(self.traced()[0])(*self._of(leaves, turn)))
            numbers = jnp.minimum(turn * width + jnp.arange(width, dtype=jnp.int32), count - 1)
            return self.kept(self._side_by_side(leaves, numbers))

        def store(turn: Index, results: list[Array]) -> list[Array]:
            return [put(all_, turn, new) for all_, new in zip(results, play(turn), strict=True)]

        lanes = (width,) if self.width else ()
        shapes = self.kept(self.traced()[1])
        blank = [jnp.zeros((turns, *shape.shape, *lanes), shape.dtype) for shape in shapes]
        # XLA may find an argument unused, and would abort. So the loop's start reads them all.
        return lax.fori_loop(read_all(leaves), jnp.int32(turns), store, blank)

    def _of(self, leaves: Sequence[Any], number: Index) -> Sequence[Any]:
        for depth, (size, has_axis) in enumerate(self.levels, 1):
            stride = np.int32(math.prod(self.sizes[depth:]))
            place = lax.rem(lax.div(number, stride), np.int32(size))
            pairs = zip(leaves, has_axis, strict=True)
            leaves = [row(leaf, place) if has_it else leaf for leaf, has_it in pairs]
        return leaves

    def _side_by_side(self, leaves: Sequence[Any], numbers: Int[Array, " width"]) -> Any:
        varied = [at for at in range(len(leaves)) if any(has[at] for _, has in self.levels)]
        gather = jax.vmap(lambda number: {at: self._of(leaves, number)[at] for at in varied}, 0, -1)
        lanes = gather(numbers)

        def each(step: Callable[..., Any]) -> Callable[..., Any]:
            def of_lane(_: Array, lane_leaves: dict[int, Any], *carried: Any) -> Any:
                filled = dict(enumerate(leaves)) | lane_leaves
                return step(*self.structure.unflatten(filled.values()), *carried)

            return partial(vmap_last(of_lane), numbers, lanes)

        return self.function(each, **dict(self.options))

    def in_one_loop(self, program: Any, *leaves: Any) -> list[Array]:
        # Without the barrier, XLA folds constants into the call, and aborts over their parameters.
        results, _ = as_one_function(core.jaxpr_as_fun(program), *lax.optimization_barrier(leaves))
        if self.width:
            by_game = (
                jnp.moveaxis(result, -1, 1).reshape(-1, *result.shape[1:-1]) for result in results
            )
            results = [result[: math.prod(self.sizes)] for result in by_game]
        return [result.reshape((*self.sizes, *result.shape[1:])) for result in results]


@lru_cache(maxsize=64)
def _trace(call: _Call, _settings: JaxSettings) -> tuple[Any, Any]:
    with tracing_for(Mode.ONE_LOOP):
        return jax.make_jaxpr(call.once, return_shape=True)(*call.shapes)


def is_allowed() -> bool:
    """Whether this series of JAX was tested, and the user has not turned the loop off."""
    if not SURVIVES_SHARD_MAP and jax.sharding.get_abstract_mesh().manual_axes:
        return False
    is_off = os.environ.get(SWITCH, "").strip().lower() in ("0", "false", "no", "off")
    return not is_off and jax.default_backend() == "cpu" and _is_tested(jaxlib.__version__)


@cache  # so that it is said once
def _is_tested(version: str) -> bool:
    if ".".join(version.split(".")[:2]) in TESTED_SERIES:
        return True
    warnings.warn(
        f"the fast vmap has not been tested on jaxlib {version}, so gj.play and gj.play_game get "
        f"the plain one, which is several times slower on a CPU. Set {SWITCH}=0 to silence this.",
        RuntimeWarning,
        stacklevel=1,
    )
    return False


def call_as_one_loop(
    function: Callable[..., Any], *arguments: Any, width: int | None = None, **options: Any
) -> Any:
    """Call a function of built-in code, so that any ``vmap`` around it becomes a loop."""
    leaves, structure = jax.tree.flatten(arguments)
    leaves = [jnp.asarray(leaf, jnp.asarray(leaf).dtype) for leaf in leaves]  # none is weakly typed
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    call = _Call(function, tuple(options.items()), structure, shapes, width)
    return jax.tree.unflatten(jax.tree.structure(call.traced()[1]), _PLAY.bind(*leaves, call=call))


def _shapes(*_: Any, call: _Call) -> list[Any]:
    results = call.kept(call.traced()[1])
    return [jax.core.ShapedArray((*call.sizes, *result.shape), result.dtype) for result in results]


def _add_level(leaves: Sequence[Any], axes: Sequence[Any], *, call: _Call) -> Any:
    pairs = zip(leaves, axes, strict=True)
    leaves = [leaf if axis is None else jnp.moveaxis(leaf, axis, 0) for leaf, axis in pairs]
    has_axis = tuple(axis is not None for axis in axes)
    level = len(leaves[has_axis.index(True)]), has_axis
    call = replace(call, levels=(level, *call.levels))
    if level[0] and not any(any(jax.typeof(leaf).sharding.spec) for leaf in leaves):
        results = _PLAY.bind(*leaves, call=call)
    else:  # no orderings, or types that say how they are sharded
        results = call.under_vmap(Mode.BATCHED, *leaves)
    return results, [0] * len(results)


def _differentiate(leaves: Sequence[Any], tangents: Sequence[Any], *, call: _Call) -> Any:
    """Only what has a tangent is differentiated, as a search refuses to be."""
    moving = [place for place, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]

    def of_moving(*values: Any) -> list[Array]:
        filled = dict(enumerate(leaves)) | dict(zip(moving, values, strict=True))
        return call.under_vmap(Mode.BATCHED, *filled.values())

    return jax.jvp(of_moving, [leaves[at] for at in moving], [tangents[at] for at in moving])


def _drop_unused(used: list[bool], *rest: Any) -> tuple[list[bool], Any]:
    equation = rest[-1]  # what stands before it depends on JAX's version
    call = equation.params["call"]
    places = call.kept(list(range(len(used) + len(call.dropped))))
    dropped = call.dropped | set(itertools.compress(places, (not is_used for is_used in used)))
    outputs = list(itertools.compress(equation.outvars, used))
    fewer = equation.replace(outvars=outputs, params={"call": replace(call, dropped=dropped)})
    return [any(used)] * len(equation.invars), fewer if any(used) else None


@lenient()
def _lower(is_cpu: bool, context: Any, *leaves: Any, call: _Call) -> Any:
    play = partial(call.under_vmap, Mode.BATCHED if is_cpu else Mode.ACCELERATED)
    if is_cpu and _is_on_one_device(context.module_context):
        shapes = (jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in context.avals_in)
        with tracing_for(Mode.ONE_LOOP):
            program = jax.make_jaxpr(call.loop)(*shapes)
        outputs = [True] * len(program.out_avals)
        needed = partial_eval.dce_jaxpr(program.jaxpr, outputs, instantiate=True)[0]
        program = core.ClosedJaxpr(needed, program.consts)
        if fits_one_function(needed):
            play = partial(call.in_one_loop, without_library_calls(program))
    return mlir.lower_fun(play, multiple_results=True)(context, *leaves)


def _is_on_one_device(module: Any) -> bool:
    """XLA cannot split the loop among devices, and an export may meet any number of them."""
    axes = module.axis_context
    if hasattr(axes, "mesh"):
        is_alone = set(axes.manual_axes) >= set(axes.mesh.axis_names)
    else:
        is_alone = getattr(axes, "num_devices", None) == 1
    return is_alone and not module.lowering_parameters.for_export


_PLAY = core.Primitive("gambleta_play")
_PLAY.multiple_results = True
_PLAY.def_impl(lambda *leaves, call: call.under_vmap(Mode.BATCHED, *leaves))
_PLAY.def_abstract_eval(_shapes)
batching.primitive_batchers[_PLAY] = _add_level
partial_eval.dce_rules[_PLAY] = _drop_unused
ad.primitive_jvps[_PLAY] = _differentiate
mlir.register_lowering(_PLAY, partial(_lower, False))
mlir.register_lowering(_PLAY, partial(_lower, True), platform="cpu")
