"""gambleta-warm in plain NumPy, with its gradient by hand.

It compares each instance with every known row, as the package does on up to 128 instances.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from gambleta_jax.methods import warm as settings

CONSTANTS = settings.Constants()
Matrix, Vector = Float[np.ndarray, "rows columns"], Float[np.ndarray, " n"]


def scaled_points(features: Matrix) -> Matrix:
    """Return ranks over their number of copies, scaled so that the median L1 distance is 1."""
    ranks = np.rint(((rankdata(features, axis=0) - 0.5) / len(features) - 0.5) * 2**16)
    ranks /= np.sum(np.atleast_2d(np.corrcoef(ranks.T)) ** 4, axis=1).round(4)
    return ranks / np.median(cdist(ranks, ranks, "cityblock"))


def feature_weights(points: Matrix, runtimes: Matrix, cutoff: float) -> Vector:
    """Weigh each feature by the variance of the algorithms' advantages that it explains."""
    scores = 1 / (1 + runtimes / (0.3 * cutoff))
    advantages = scores - scores.mean(axis=1, keepdims=True)
    covariance = (advantages - advantages.mean(axis=0)).T @ (points - points.mean(axis=0))
    explained = np.sum(covariance**2, axis=0) / points.var(axis=0)
    weights = (
        explained / explained.mean() + CONSTANTS.shrinkage / len(points)
    ) ** CONSTANTS.relevance
    return weights / np.average(weights, weights=points.std(axis=0))


def row_weights(rows: Matrix, distances: Vector) -> Vector:
    """Weigh the known rows for one instance."""
    nearer = np.searchsorted(np.sort(distances), distances - settings.TIE)
    near = np.maximum(1 - nearer / CONSTANTS.neighbours, 0)
    near *= np.exp((distances.min() - distances) / CONSTANTS.bandwidth)
    near /= (1 + np.isfinite(rows).sum(axis=1)) ** CONSTANTS.rarity
    return near / near.sum() + CONSTANTS.background / len(near)


def best_share(
    rows: Matrix, weights: Vector, spent: Vector, left: float, cutoff: float, doubt: float
) -> Vector:
    """Descend from the uniform share."""
    beta, spent = CONSTANTS.sharpness, spent / left
    speeds, exponent = np.minimum(left / rows, 1e9) ** beta, CONSTANTS.time_power / beta
    survived = 1 / (1 + speeds @ spent**beta)
    premium = CONSTANTS.insurance * weights.sum() * (exponent + 9 * cutoff / left) / beta
    share = np.full(len(spent), 1 / len(spent))
    for rate in np.linspace(CONSTANTS.rate, settings.LAST_RATE, 12):
        unsolved = 1 / (1 + survived * (speeds @ ((spent + share) ** beta - spent**beta)))
        slopes = 9 * cutoff / left * unsolved**2 + exponent * unsolved ** (exponent + 1)
        gains = (weights * survived**2 * slopes) @ speeds * (spent + share) ** (beta - 1)
        gains += premium / len(spent) / (spent + share)
        share *= np.maximum(gains / (share @ gains), 1e-8) ** (rate * (1 - doubt))
        share = np.maximum(share / share.sum(), 1e-8)
    share += settings.FLOOR / len(share)
    return share / share.sum()


def solve(
    runtimes: Vector,
    rows: Matrix,
    weights: Vector,
    opening: float,
    price: float,
    cutoff: float,
    doubt: float,
) -> tuple[float, Vector, int | None, bool]:
    """Return the cost, the times spent, the winner, and whether the features were computed."""
    size = len(runtimes)
    if runtimes.min() * size <= opening:
        return runtimes.min() * size, np.full(size, runtimes.min()), int(runtimes.argmin()), False
    spent, elapsed = np.full(size, opening / size), opening + price
    while elapsed < cutoff:
        left = cutoff - elapsed
        share = best_share(rows, weights, spent, left, cutoff, doubt)
        usual = np.exp(
            np.average(np.log(np.minimum((rows / share).min(axis=1), left)), weights=weights)
        )
        duration = min(max(usual, settings.GROWTH * spent.sum()), left)
        share **= 1 - CONSTANTS.tempering * (
            1 - np.sqrt((spent.sum() + duration) / (spent.sum() + left))
        )
        share /= share.sum()
        waits = (runtimes - spent) / share
        if waits.min() <= duration:
            return elapsed + waits.min(), spent + share * waits.min(), int(waits.argmin()), True
        spent, elapsed = (
            spent + share * duration,
            cutoff if duration == left else elapsed + duration,
        )
    return 10 * cutoff, spent, None, True


def gambleta_warm(
    runtimes: Matrix,
    features: Matrix,
    feature_costs: Vector,
    cutoff: float,
    given: Int[np.ndarray, " given"],
    played: Int[np.ndarray, " played"],
    learns: bool,
) -> Vector:
    """Return the cost of each instance that is played."""
    points = scaled_points(features)
    by_feature = feature_weights(points[given], runtimes[given], cutoff)
    doubt = CONSTANTS.caution / (CONSTANTS.caution + len(given) + settings.ASSUMED_ROWS)
    known = {
        instance: runtimes[instance] for instance in given if runtimes[instance].min() < cutoff
    }
    prices, costs = [0.0, *feature_costs[given]], []
    for instance in played:
        rows, opening = np.array(list(known.values())), settings.PATIENCE * np.mean(prices)
        weights = row_weights(rows, np.abs(points[list(known)] - points[instance]) @ by_feature)
        cost, spent, winner, computed = solve(
            runtimes[instance], rows, weights, opening, feature_costs[instance], cutoff, doubt
        )
        costs.append(cost)
        if learns and computed:
            prices.append(feature_costs[instance])
            known[instance] = CONSTANTS.persistence * spent + (
                CONSTANTS.despair * cutoff if winner is None else CONSTANTS.handicap * spent[winner]
            )
            if winner is not None:
                known[instance][winner] = spent[winner]
    return np.array(costs)
