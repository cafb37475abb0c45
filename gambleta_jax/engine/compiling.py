"""Tracing and compiling a chunk's function in the fastest mode that works on a device."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.interpreters import partial_eval

from gambleta_jax.control import Mode, tracing_for
from gambleta_jax.engine import batching
from gambleta_jax.numerics import float_type

# They affect only speed. On arrays this small, YNNPACK's set-up and Eigen's threads cost more than
# they save. At level 3, LLVM unrolls a loop over 32 bins in place of vectorising it.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 2,
}
# The first pass would lift the work out of `control.when`, and the second splits short sums into
# slower steps.
_ONE_LOOP_OPTIONS = _CPU_OPTIONS | {
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion,tree_reduction_rewriter"
}
_GPU_OPTIONS: dict[str, Any] = {"xla_gpu_exclude_nondeterministic_ops": True}


@dataclasses.dataclass(frozen=True)
class Program:
    """A function, its fixed options and the shapes of its arguments. Equal ones compile once."""

    function: Callable[..., Any]
    options: tuple[tuple[str, Any], ...]
    structure: Any
    shapes: tuple[tuple[tuple[int, ...], Any], ...]
    precision: Any
    needs_vmap: bool = False  # if that is known already, which saves tracing it as one loop

    @classmethod
    def of(cls, function: Callable[..., Any], *arguments: Any, **options: Any) -> "Program":
        """Describe the call ``function(*arguments, **options)``."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype)) for leaf in leaves)
        return cls(function, tuple(options.items()), structure, shapes, float_type())

    def arguments(self, device: Any = None) -> tuple[Any, ...]:
        """Return stand-ins for the arguments."""
        sharding = device and jax.sharding.SingleDeviceSharding(device)
        leaves = [jax.ShapeDtypeStruct(*shape, sharding=sharding) for shape in self.shapes]
        return self.structure.unflatten(leaves)

    def in_mode(self, mode: Mode) -> Any:
        """Return the jitted function. Its results are the function's, and one to throw away."""

        def chunk(*arguments: Any) -> Any:
            function = functools.partial(self.function, **dict(self.options))
            with tracing_for(mode):
                if mode is Mode.ONE_LOOP:
                    return batching.as_one_function(function, *arguments)
                return function(*arguments), jnp.zeros(())

        return jax.jit(chunk)


def fits_one_loop(program: Program) -> bool:
    """Whether all its operations can go into one compiled loop."""
    return _trace_as_one_loop(program) is not None


def arguments_read(program: Program, platform: str) -> tuple[Any, ...]:
    """Say for each array of the arguments whether the results depend on it.

    This traces the program, which raises whatever is wrong with a user's part in it.
    """
    traced = _trace_as_one_loop(program) if platform == "cpu" else None
    jaxpr = (traced or _trace(program, _vmap_mode(platform))).jaxpr.jaxpr
    wanted = [True] * (len(jaxpr.outvars) - 1) + [False]
    return program.structure.unflatten(partial_eval.dce_jaxpr(jaxpr, wanted)[1])


@functools.lru_cache(maxsize=32)
def compile_for(device: Any, program: Program) -> Any:
    """Compile as one loop if the device is a CPU and that works, and otherwise under ``vmap``."""
    if device.platform == "cpu" and fits_one_loop(program):
        with contextlib.suppress(Exception):  # an error that is not the tag's comes again below
            compiled = _compile(device, program, Mode.ONE_LOOP)
            if batching.TAG in compiled.as_text():  # else it was ignored, and the loop is slow
                return compiled
    return _compile(device, program, _vmap_mode(device.platform))


def _vmap_mode(platform: str) -> Mode:
    return Mode.BATCHED if platform == "cpu" else Mode.ACCELERATED


@functools.lru_cache(maxsize=64)
def _trace(program: Program, mode: Mode) -> Any:
    return program.in_mode(mode).trace(*program.arguments())


@functools.lru_cache(maxsize=64)
def _trace_as_one_loop(program: Program) -> Any:
    if program.needs_vmap:
        return None
    with contextlib.suppress(Exception):  # as above
        traced = _trace(program, Mode.ONE_LOOP)
        if batching.fits_one_function(traced.jaxpr.jaxpr):
            return traced
    return None


def _compile(device: Any, program: Program, mode: Mode) -> Any:
    if device == jax.devices()[0]:
        traced = _trace(program, mode)
    else:
        traced = program.in_mode(mode).trace(*program.arguments(device))
    lowered = traced.lower()
    on_cpu = _ONE_LOOP_OPTIONS if mode is Mode.ONE_LOOP else _CPU_OPTIONS
    options = dict({"cpu": on_cpu, "gpu": _GPU_OPTIONS}.get(device.platform, {}))
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            unknown = [option for option in options if option in str(error)]
            if not unknown:
                raise
            del options[unknown[0]]  # this XLA is too old or too new for it
