"""Exp3Light-A as a numba loop, with the shuffle and the accounting that the engine also does."""

import math

import numpy as np
from jaxtyping import Float
from numba import njit, prange

# Everything but the assumption that no number is infinite.
FAST_MATH = {"reassoc", "contract", "arcp", "afn", "nsz"}
# Places in the solver's state: 4^r, 2^u, 2 (log N + N log M) / N.
RATE_BOUND, LOSS_BOUND, SPREAD = range(3)


@njit(fastmath=FAST_MATH, error_model="numpy", inline="always")
def restart(estimates: np.ndarray, state: np.ndarray, bound: float, trials: int) -> None:
    """Start Exp3Light afresh."""
    arms = len(estimates)
    for arm in range(arms):
        estimates[arm] = 0.0
    state[RATE_BOUND] = 1.0
    state[LOSS_BOUND] = bound
    state[SPREAD] = 2 * (math.log(arms) + arms * math.log(max(trials, 1))) / arms


@njit(fastmath=FAST_MATH, error_model="numpy", inline="always")
def choose(
    estimates: np.ndarray, state: np.ndarray, weights: np.ndarray, uniform: float
) -> tuple[int, float]:
    """Return an arm and its probability."""
    lowest = math.inf
    total = 0.0
    for estimate in estimates:
        lowest = min(lowest, estimate)
    while lowest > state[RATE_BOUND]:
        state[RATE_BOUND] *= 4
    rate = math.sqrt(state[SPREAD] / state[RATE_BOUND])
    for arm in range(len(estimates)):
        weights[arm] = math.exp(np.float32(rate * (lowest - estimates[arm])))
        total += weights[arm]
    chosen = 0
    cumulative = 0.0
    for arm in range(len(estimates) - 1):
        cumulative += weights[arm]
        chosen += cumulative <= uniform * total
    return chosen, weights[chosen] / total


@njit(fastmath=FAST_MATH, error_model="numpy", inline="always")
def learn(
    estimates: np.ndarray, state: np.ndarray, arm: int, chance: float, loss: float, left: int
) -> None:
    """Take a loss, with ``left`` trials to go."""
    if loss > state[LOSS_BOUND]:
        restart(estimates, state, 2.0 ** math.ceil(math.log2(loss)), left)
    else:
        estimates[arm] += loss / (state[LOSS_BOUND] * chance)


@njit(fastmath=FAST_MATH, error_model="numpy", parallel=True)
def final_regrets(losses: Float[np.ndarray, "M N"], runs: int) -> Float[np.ndarray, " R"]:
    """Play each run on its own shuffle of the rows, recording regret at 20 checkpoints."""
    trials, arms = losses.shape
    regrets = np.zeros((runs, 20))
    for run in prange(runs):
        np.random.seed(run)
        estimates = np.zeros(arms)
        weights = np.zeros(arms)
        by_arm = np.zeros(arms)
        state = np.zeros(3)
        restart(estimates, state, 1.0, trials)
        rows = np.arange(trials)
        paid = 0.0
        for checkpoint in range(20):
            for trial in range(checkpoint * trials // 20, (checkpoint + 1) * trials // 20):
                place = trial + int(np.random.random() * (trials - trial))
                row = rows[place]
                rows[place] = rows[trial]
                arm, chance = choose(estimates, state, weights, np.random.random())
                learn(estimates, state, arm, chance, losses[row, arm], trials - trial - 1)
                paid += losses[row, arm]
                for other in range(arms):
                    by_arm[other] += losses[row, other]
            regrets[run, checkpoint] = paid - by_arm.min()
    return regrets[:, -1]
