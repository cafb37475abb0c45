"""Buying each ordering's training sets within a budget, on the host."""

from typing import Any

import jax
import numpy as np

from gambleta_jax.engine.draws import Draws, Purchase
from gambleta_jax.engine.setting import Setting, within_cutoff
from gambleta_jax.numerics import float_type
from gambleta_jax.protocols.baselines import drawn_runtimes


def blank_purchase(setting: Setting, num_orderings: int) -> Any:
    """Make room for each training set of so many orderings."""
    sets = num_orderings, max(len(setting.split.fold_ends), 1)
    num_instances, num_algorithms = setting.table.runtimes.shape[:2]
    zeros: Any = np.zeros
    return Purchase(
        instances=zeros((*sets, num_instances), np.int32),
        size=zeros(sets, np.int32),
        runtimes=zeros((*sets, num_instances, num_algorithms), float_type()),
        cost=zeros(sets, np.float32),
    )


def with_purchase(setting: Setting, draws: Draws, count: int) -> Draws:
    """Buy the training sets of the first ``count`` orderings of a chunk."""
    on_host: Any = jax.device_get(draws)
    table = setting.table
    budget = setting.protocol.budget
    bought = blank_purchase(setting, len(on_host.order))
    drawn = drawn_runtimes(table, on_host.repetition, on_host.runtimes)
    ends = setting.split.fold_ends or (len(table.instances),)
    starts = setting.split.num_training, *ends[:-1]
    for run in range(count):
        # The solvers are shuffled, as the first of equally good ones goes first.
        columns = np.random.default_rng(on_host.key[run]).permutation(len(table.algorithms))
        for fold, held_out in enumerate(map(slice, starts, ends)):
            rows = np.delete(on_host.order[run], held_out)
            runtimes = within_cutoff(drawn[run % len(drawn)][rows][:, columns], setting.cutoff)
            costs = np.minimum(table.feature_costs[rows], setting.cutoff)
            complete = np.minimum(runtimes, setting.cutoff).sum(dtype=float) + costs.sum()
            limit = complete * float(budget[:-1]) / 100 if isinstance(budget, str) else budget
            known, cost = setting.buy_rows(runtimes, costs, setting.cutoff, limit)
            is_bought = ~np.isnan(known[:, 0])
            size = is_bought.sum()
            bought.instances[run, fold, :size] = rows[is_bought]
            bought.runtimes[run, fold, :size] = known[is_bought][:, np.argsort(columns)]
            bought.size[run, fold] = size
            bought.cost[run, fold] = cost
    return draws._replace(purchase=bought)
