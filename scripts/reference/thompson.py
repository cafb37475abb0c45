"""Thompson sampling as a plain NumPy loop, with the rank-one updates that the package makes."""

import math

import numpy as np
from jaxtyping import Float, Int


def thompson(
    runtimes: Float[np.ndarray, "M K"],
    features: Float[np.ndarray, "M F"],
    feature_costs: Float[np.ndarray, " M"],
    cutoff: float,
    order: Int[np.ndarray, " M"],
    random: np.random.Generator,
) -> float:
    """Return the mean PAR10 cost of one ordering."""
    num_algorithms = runtimes.shape[1]
    size = features.shape[1]
    limit = math.log(cutoff)
    covariance = np.tile(np.eye(size) / 0.5, (num_algorithms, 1, 1))
    weights = np.zeros((num_algorithms, size))
    stacked = covariance.reshape(-1, size)
    known = ~np.isnan(features)
    sums = np.zeros(size)
    counts = np.zeros(size)
    total = 0.0
    noise = random.standard_normal((len(order), num_algorithms + 20))
    for step, instance in enumerate(order):
        context = np.where(known[instance], features[instance], sums / np.maximum(counts, 1))
        if not context.any():
            context[0] = 1
        context /= math.sqrt(context @ context)
        directions = (stacked @ context).reshape(num_algorithms, size)
        means = weights @ context
        variances = np.maximum(directions @ context, 0)
        samples = means + np.sqrt(variances) * noise[step, :num_algorithms]
        chosen = step if step < num_algorithms else int(samples.argmin())
        time = feature_costs[instance] + runtimes[instance, chosen]
        total += time if time < cutoff else 10 * cutoff
        if feature_costs[instance] >= cutoff:
            continue
        if time < cutoff:
            target = math.log(runtimes[instance, chosen] or 1e-4)
        else:
            draws = means[chosen] + math.sqrt(variances[chosen]) * noise[step, num_algorithms:]
            target = next((draw for draw in draws.tolist() if draw >= limit), limit)
        gain = directions[chosen] / (1 + variances[chosen])  # Sherman and Morrison's formula
        weights[chosen] += gain * (target - means[chosen])
        covariance[chosen] -= gain[:, None] * directions[chosen]
        sums += np.where(known[instance], features[instance], 0)
        counts += known[instance]
    return total / len(order)
