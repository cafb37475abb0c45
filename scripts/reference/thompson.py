"""Thompson sampling as the plain loop: invert each matrix and sample its weights at each step."""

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
    num_algorithms, size = runtimes.shape[1], features.shape[1]
    precision, moment = (
        np.tile(0.5 * np.eye(size), (num_algorithms, 1, 1)),
        np.zeros((num_algorithms, size)),
    )
    sums, counts, total = np.zeros(size), np.zeros(size), 0.0
    for step, instance in enumerate(order):
        known = ~np.isnan(features[instance])
        context = np.where(known, features[instance], sums / np.maximum(counts, 1))
        context /= np.linalg.norm(context) or 1
        covariance = np.linalg.inv(precision)
        means, roots = np.einsum("kij,kj->ki", covariance, moment), np.linalg.cholesky(covariance)
        weights = means + np.einsum("kij,kj->ki", roots, random.standard_normal(means.shape))
        chosen = step if step < num_algorithms else int(np.argmin(weights @ context))
        time = feature_costs[instance] + runtimes[instance, chosen]
        total += time if time < cutoff else 10 * cutoff
        if time < cutoff:
            target = math.log(runtimes[instance, chosen] or 0.01)
        else:
            draws = (means[chosen] + random.standard_normal((20, size)) @ roots[chosen].T) @ context
            target = next((draw for draw in draws if draw >= math.log(cutoff)), math.log(cutoff))
        precision[chosen] += np.outer(context, context)
        moment[chosen] += target * context
        sums[known] += features[instance, known]
        counts += known
    return total / len(order)
