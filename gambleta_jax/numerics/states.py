"""The states that loops carry: checking their form, and copying them."""

from typing import Any

import jax

from gambleta_jax.errors import InputError


def check_same_types(before: Any, after: Any, who: str, what: str) -> None:
    """Refuse a state that has changed its structure, a shape or a dtype.

    A Python number in the first state may become an array of any dtype, as in JAX's own loops.
    """
    old_structure: Any = jax.tree.structure(before)
    if old_structure != jax.tree.structure(after):
        raise InputError(
            f"{who} must keep the structure of its {what}, but turns "
            f"{old_structure} into {jax.tree.structure(after)}."
        )
    for old, new in zip(jax.tree.leaves(before), jax.tree.leaves(after), strict=True):
        old_type = jax.typeof(old)
        new_type = jax.typeof(new)
        keeps_dtype = old_type.dtype == new_type.dtype or old_type.weak_type
        if old_type.shape != new_type.shape or not keeps_dtype:
            raise InputError(
                f"{who} must keep the shapes and dtypes of its {what}, but turns "
                f"{old_type.str_short()} into {new_type.str_short()}. Start with the type that it "
                "returns, or convert with astype."
            )


def with_cloned_keys(state: Any) -> Any:
    """Copy a state for a second use, which JAX's check on the reuse of keys would refuse."""

    def clone(leaf: Any) -> Any:
        is_key = jax.dtypes.issubdtype(jax.typeof(leaf).dtype, jax.dtypes.prng_key)
        return jax.random.clone(leaf) if is_key else leaf

    return jax.tree.map(clone, state)
