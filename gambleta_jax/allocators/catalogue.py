"""Allocators by name."""

from collections.abc import Callable

from gambleta_jax import allocators
from gambleta_jax.allocators.base import Allocator, AnyAllocator, BuiltInAllocator
from gambleta_jax.catalogue import Catalogue

AllocatorChoice = str | AnyAllocator | Callable[..., AnyAllocator]
ALLOCATORS: dict[str, type[BuiltInAllocator]] = {
    "uniform": allocators.uniform,
    "algorithm": allocators.single_algorithm,
    "share": allocators.fixed_share,
    "quantile": allocators.quantile,
    "expected-time": allocators.expected_time,
    "contract": allocators.contract,
    "index": allocators.index,
}
ALLOCATOR_CATALOGUE = Catalogue("allocator", ALLOCATORS, values=(Allocator,))
