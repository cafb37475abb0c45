"""The two regret bounds of Gagliolo and Schmidhuber (2008). They can be traced."""

import math
from typing import Any

import jax.numpy as jnp

from gambleta_jax.bandits.base import check_game
from gambleta_jax.errors import check_number, is_traced


def exp3light_bound(num_arms: int, num_trials: int, loss_bound: float, best_loss: float) -> float:
    """Theorem 1: the expected regret of Exp3Light with ``𝓛 = loss_bound``, ``L* = best_loss``.

    As printed, the second term has a factor ``√𝓛`` that the paper's appendix does not derive. For
    ``𝓛 ≥ 1`` it only loosens the bound, and is kept. For ``𝓛 < 1`` it would claim more than is
    proved, and is left out.

    Args:
        num_arms: ``N``.
        num_trials: ``M``.
        loss_bound: ``𝓛``, the largest loss.
        best_loss: ``L*``, the total loss of the best arm.

    Returns:
        The bound, for losses that do not depend on the player's choices.

    >>> round(exp3light_bound(2, 1000, 1.0, 100.0), 1)
    313.0
    """
    maths, spread, epochs = _terms(num_arms, num_trials, loss_bound, best_loss)
    factor = choose(loss_bound < 1, 1.0, loss_bound)
    restarts = loss_bound * (2 * maths.sqrt(2 * factor * spread) + epochs)
    return 2 * maths.sqrt(6 * loss_bound * spread * best_loss) + restarts


def exp3light_a_bound(num_arms: int, num_trials: int, loss_bound: float, best_loss: float) -> float:
    """Theorem 2: the expected regret of Exp3Light-A, which is not told ``𝓛 = loss_bound``.

    The appendix counts ``⌈log₂ 𝓛⌉`` epochs, where there can be one more. For ``𝓛 ≤ 1`` that is
    the only one, so Theorem 1 applies with ``𝓛 = 1``. For ``𝓛`` a little above 1, the sum of
    Theorem 1 over both epochs exceeds the printed bound, and is returned in its place.

    Args:
        num_arms: ``N``.
        num_trials: ``M``.
        loss_bound: ``𝓛``, the largest loss.
        best_loss: ``L*``, the total loss of the best arm.

    Returns:
        The bound, for losses that do not depend on the player's choices.

    >>> exp3light_a_bound(2, 1000, 8.0, 100.0) > exp3light_bound(2, 1000, 8.0, 100.0)
    True
    """
    maths, spread, epochs = _terms(num_arms, num_trials, loss_bound, best_loss)
    mantissa, exponent = maths.frexp(choose(loss_bound <= 1, 1.0, 1.0 * loss_bound))
    restarts = exponent - (mantissa == 0.5)  # ⌈log₂ 𝓛⌉, exactly
    printed = 4 * maths.sqrt(3 * restarts * loss_bound * spread * best_loss) + (
        2 * restarts * loss_bound * (maths.sqrt(4 * loss_bound * spread) + epochs + 2)
    )
    guesses = 2.0 ** (restarts + 1) - 1  # the sum of the epochs' bounds 1, 2, 4, …
    by_epoch = 2 * maths.sqrt(6 * guesses * spread * best_loss) + restarts * loss_bound
    by_epoch += guesses * (2 * maths.sqrt(2 * spread) + epochs)
    return choose(printed >= by_epoch, printed, by_epoch)


def maths_for(*values: Any) -> Any:
    """Return ``jax.numpy`` if any value is traced, and else ``math``, which gives plain floats."""
    return jnp if any(map(is_traced, values)) else math


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose by a condition that may be traced. No bound, which is None, is then NaN."""
    if is_traced(condition):
        return jnp.where(condition, if_true, jnp.nan if if_false is None else if_false)
    return if_true if condition else if_false


def _terms(num_arms: int, num_trials: int, loss_bound: float, best_loss: float) -> tuple[Any, ...]:
    check_game(*(1 if is_traced(size) else size for size in (num_arms, num_trials)))  # type: ignore[arg-type]
    check_number("loss_bound", loss_bound, 0)
    check_number("best_loss", best_loss, 0)
    maths = maths_for(num_arms, num_trials, loss_bound, best_loss)
    spread = (maths.log(num_arms) + num_arms * maths.log(num_trials)) * num_arms
    return maths, spread, (2 * num_arms + 1) * (1 + maths.log(3.0 * num_trials + 1) / math.log(4))
