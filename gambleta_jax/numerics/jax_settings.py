"""The settings of JAX that bear on this package."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax

JaxSettings = tuple[tuple[str, Any], ...]
# These change random numbers or rounding. A caller can set the first ones for its thread alone.
_OF_THREAD = (
    "jax_enable_x64",
    "jax_threefry_partitionable",
    "jax_default_prng_impl",
    "jax_default_matmul_precision",
)
_OF_PROCESS = (
    "jax_random_seed_offset",
    "jax_high_dynamic_range_gumbel",
    "jax_softmax_custom_jvp",
    "jax_explicit_x64_dtypes",
    "jax_allow_f16_reductions",
    "jax_eager_constant_folding",
    "jax_use_simplified_jaxpr_constants",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
    "jax_exec_time_optimization_effort",
)
_HARMLESS_FLAGS = ("--xla_dump", "--xla_force_host_platform_device_count")


def current_settings() -> JaxSettings:
    """Return the values of all settings that can change a result."""
    values = jax.config.values
    found = {name: values[name] for name in (*_OF_THREAD, *_OF_PROCESS) if name in values}
    return tuple((name, getattr(value, "value", value)) for name, value in found.items())


def xla_flags() -> list[str]:
    """Return those of the user's flags for the compiler that can change its rounding."""
    flags = os.environ.get("XLA_FLAGS", "").split()
    return sorted(flag for flag in flags if not flag.startswith(_HARMLESS_FLAGS))


@contextmanager
def applied(settings: JaxSettings) -> Iterator[None]:
    """Take on another thread's settings, as far as a thread can."""
    with ExitStack() as stack, lenient():
        for name, value in settings:
            if name in _OF_THREAD and value != jax.config.values[name]:
                stack.enter_context(getattr(jax, name.removeprefix("jax_"))(value))
        yield


@contextmanager
def lenient() -> Iterator[None]:
    """Suspend the checks that a user may have turned on to debug their own code.

    The package promotes dtypes and ranks as NumPy does, and derives many keys from one on purpose.
    """
    with (
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.debug_key_reuse(False),
    ):
        yield
