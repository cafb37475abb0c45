"""The protocol of a replay: which instances are for training, and in which order they come."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Int

from gambleta_jax.errors import InputError, check_integer
from gambleta_jax.protocols import ladder, splits
from gambleta_jax.protocols.orders import Order
from gambleta_jax.tables.table import RuntimeTable


@dataclass(frozen=True, eq=False)
class Protocol:
    """The arguments of ``replay`` that have these names. They are checked without a table."""

    warm: int = 0
    folds: int | None = None
    families: Any = None
    test: Any = None
    budget: Any = None
    order: Any = None

    def __post_init__(self) -> None:
        check_integer("warm", self.warm, 0)
        if self.folds is not None:
            check_integer("folds", self.folds, 2)
        if bool(self.warm) + bool(self.folds) + (self.test is not None) > 1:
            raise InputError("give one of --test, --warm and --folds: each makes a training set.")
        if self.families is not None and self.learns and self.order is None:
            raise InputError("--families keeps families together. Give --folds or --order too.")
        budget = None if self.budget is None else ladder.read_budget(self.budget)
        if budget and not self.has_training_set:
            raise InputError("--budget pays for a training set. Give --folds, --test or --warm.")
        read = {"warm": int(self.warm), "folds": self.folds and int(self.folds), "budget": budget}
        vars(self).update(read, order=Order.read(self.order))
        if self.order.kind != "random" and not self.learns:
            raise InputError(
                "with --folds or --test nothing is learned along the way, so --order would change "
                "nothing. Leave one out."
            )
        if self.order.kind == "family" and self.families is None:
            raise InputError("the order 'family' needs --families.")

    @property
    def learns(self) -> bool:
        """Whether methods learn from the instances that they play."""
        return self.folds is None and self.test is None

    @property
    def has_training_set(self) -> bool:
        """Whether they first get instances with every algorithm's runtime."""
        return self.warm > 0 or not self.learns

    def split(self, table: RuntimeTable) -> "Split":
        size = len(table.instances)
        folds = self.folds
        if self.budget and not table.cutoff:
            raise InputError("--budget pays for runs up to a cutoff. Give --cutoff.")
        if self.warm >= size or (folds or 0) > size:
            too_warm = f"--warm {self.warm} leaves none to play"
            why = f"there cannot be {folds} folds" if folds else too_warm
            raise InputError(f"{table.name} has {size:,} instances, so {why}.")
        families, test = splits.read_split(table, self.families, self.test, folds)
        if test is not None:
            return Split(int(np.sum(~test)), (size,), test.astype(int), families)
        if folds is None:
            return Split(self.warm, (), None, families)
        fixed = splits.fixed_folds(table, families, folds)
        even = -(-np.arange(1, folds + 1) * size // folds)
        ends = even if fixed is None else np.bincount(fixed).cumsum()
        return Split(0, tuple(ends.tolist()), fixed, families)

    def describe(self, split: "Split", ranks: Int[np.ndarray, " M"] | None) -> dict[str, Any]:
        """Return it for a result's settings. ``split`` hashes what the table's hash leaves out."""
        parts = [part for part in (split.folds, split.families, ranks) if part is not None]
        content = b"".join(part.astype("<i8").tobytes() for part in parts)
        return {
            **{key: getattr(self, key) for key in ("warm", "folds", "budget")},
            "families": None if split.families is None else int(split.families.max()) + 1,
            "test": None if self.test is None else split.fold_ends[0] - split.num_training,
            "fixed_folds": split.folds is not None,
            "split": hashlib.sha256(content).hexdigest() if parts else None,
            "order": self.order.name,
        }


@dataclass(frozen=True, eq=False)
class Split:
    """What a protocol makes of one table."""

    num_training: int  # instances at the start of each ordering that are never played
    fold_ends: tuple[int, ...]  # positions at which played folds end; a test set is one fold
    folds: Int[np.ndarray, " M"] | None  # each instance's, unless each ordering draws its own
    families: Int[np.ndarray, " M"] | None  # each instance's, numbered from the largest down
