"""The order in which instances come. Each gets a score, and ties are shuffled in each ordering."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from gambleta_jax.errors import InputError, unknown
from gambleta_jax.tables.table import RuntimeTable

ORDERS = "random", "file", "feature", "runtime", "winner", "family"
# From some algorithms to the mean cost of their oracle on each instance.
MeanCosts = Callable[[tuple[int, ...]], Float[np.ndarray, " M"]]


@dataclass(frozen=True, eq=False)
class Order:
    """An order, as the user has given it."""

    name: str = "random"  # what a result calls it
    kind: str = "random"  # one of ORDERS, or else "scores" or "function"
    detail: Any = None  # the feature's name, the scores, or the function from a key to them
    reverse: bool = False

    @classmethod
    def read(cls, given: Any) -> "Order":
        """Read a name such as ``feature:size,reverse=true``, scores, or a function."""
        if given is None or isinstance(given, Order):
            return given or cls()
        if not isinstance(given, str):
            if callable(given):
                return cls("function", "function", given)
            _refuse_ambiguous(given)
            return cls("scores", "scores", given)
        # A feature's name may hold any character, so this is not read like a method's settings.
        found: Any = re.fullmatch(r"(?s)([^:,]*)(?:[:,](.*?))??(?:[:,] *reverse=(\w*))?", given)
        kind = found[1].strip()
        detail = found[2]
        reverse = (found[3] or "false").lower()
        if kind not in ORDERS:
            raise unknown("order", kind, ORDERS)
        if reverse not in ("true", "false") or bool(detail) != (kind == "feature"):
            form = "feature:NAME," if kind == "feature" else f"{kind}:"
            raise InputError(f"write the order {given!r} as {form[:-1]} or {form}reverse=true.")
        return cls(given, kind, detail, reverse == "true")

    def ranks(
        self, table: RuntimeTable, costs: MeanCosts, unsolved_cost: float
    ) -> Int[np.ndarray, " M"] | None:
        """Number the scores from the lowest, if they are the same in every ordering."""
        if self.kind in ("random", "family", "function"):
            return None
        scores = self._scores(table, costs, unsolved_cost)
        ranks = np.unique(-scores if self.reverse else scores, return_inverse=True)[1]
        return ranks.astype(np.int32)  # NaN comes last, also in reverse

    def _scores(self, table: RuntimeTable, costs: MeanCosts, unsolved_cost: float) -> np.ndarray:
        size = len(table.instances)
        algorithms = range(len(table.algorithms))
        if self.kind == "scores":
            return checked_scores(self.detail, size)
        if self.kind == "feature":
            if self.detail not in table.feature_names:
                raise unknown(f"feature of {table.name}", self.detail, table.feature_names)
            return table.features[:, table.feature_names.index(self.detail)]
        if self.kind == "winner":
            each = np.array([costs((algorithm,)) for algorithm in algorithms])
            is_solved = each.min(axis=0) < unsolved_cost * (1 - 1e-12)
            return np.where(is_solved, each.argmin(axis=0), np.nan)
        return costs(tuple(algorithms)) if self.kind == "runtime" else np.arange(size)


def _refuse_ambiguous(given: Any) -> None:
    """``play`` reads whole numbers as rows, and ``replay`` reads numbers as scores."""
    values = np.asarray(given, object)
    if values.ndim != 1 or not all(isinstance(value, Integral) for value in values):
        return
    rows = np.argsort(values)
    is_permutation = np.array_equal(values[rows], np.arange(len(values)))
    if is_permutation and not np.array_equal(values, rows):
        raise InputError(
            "this order may list the rows to play, or a score for each row, and the two differ. "
            "For rows, give order=np.argsort(rows).astype(float). For scores, give them as floats."
        )


def checked_scores(given: Any, size: int) -> Float[np.ndarray, " M"]:
    """Refuse anything but a number for each instance."""
    try:
        scores = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"an order is a name, numbers or a function, not {given!r:.80}.") from None
    if scores.shape != (size,):
        raise InputError(f"an order needs {size:,} scores, not the shape {scores.shape}.")
    if np.isnan(scores).any():
        raise InputError(f"the order's score for row {np.isnan(scores).argmax()} is NaN.")
    return scores
