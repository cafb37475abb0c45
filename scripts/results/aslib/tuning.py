"""Write results/aslib/tuning.csv: gambleta-warm with each constant changed, or taken out, in turn.

It also prints what choosing among these variants is worth on a scenario that had no say: each
scenario is scored with the variant that is best on all the others.
"""

import dataclasses
import functools
import os
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

import gambleta_jax as gj
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.batches.replay_work import baseline_work, method_work, with_neighbours
from gambleta_jax.batches.work import run_chunk
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.methods.row_plans import Hyperparameters
from gambleta_jax.methods.warm import TunedWarm
from gambleta_jax.models.rows import Kernel
from gambleta_jax.protocols.protocol import Protocol
from gambleta_jax.results.files import write_csv
from gambleta_jax.results.tuning import best_elsewhere
from scripts.pages import RESULTS
from scripts.results.common import FAMILIES, Options, load_scenarios, standings_of

SEED = 1  # the published results use 0
CHOSEN = "as released"
PROTOCOLS = {
    "by family": ({"folds": 10}, 1),
    "ten folds": ({"folds": 10}, 1),
    "two features": ({"folds": 10}, 1),  # a table's first two, as many users have few
    "100 rows": ({"warm": 100}, 4),
    "25 rows": ({"warm": 25}, 4),
}
# For each constant, a value that takes its mechanism out; for some also one well above.
CHANGES = {
    "width": (1e-6,),
    "widening": (0.0, 0.7),
    "background": (0.0,),
    "shortening": (0.0,),
    "sharpness": (1.0,),
    "time_power": (1.0,),
    "insurance": (0.0,),
    "patience": (0.0,),
    "margin": (1.0,),
    "bandit_rate": (1e-6,),
}


def changed(name: str, value: float) -> Hyperparameters:
    """Return the hyperparameters with one changed."""
    if name in Kernel._fields:
        return Hyperparameters(kernel=Kernel(**{name: value}))
    return Hyperparameters(**{name: value})


def gaps(variants: dict[str, Hyperparameters], case: tuple[gj.RuntimeTable, str]) -> pd.Series:
    """Return the gap that each variant closes on one table under one protocol."""
    (table, protocol) = case
    hardware = Hardware("cpu")
    rules, orderings = PROTOCOLS[protocol]
    if protocol == "two features":
        table = dataclasses.replace(
            table, features=table.features[:, :2], feature_names=table.feature_names[:2]
        )
    families = FAMILIES[table.name] if protocol == "by family" else None
    setting = Setting(table, Rules(SEED), Protocol(families=families, **rules))
    span = range(orderings)
    baselines = run_chunk(baseline_work(setting, hardware), span, hardware)
    oracle, best = (
        baselines[f"{baseline}.cumulative_cost"][:, -1].mean()
        for baseline in ("oracle", "single_best")
    )
    found = {}
    for name, tuned in variants.items():
        work, _ = method_work(name, TunedWarm(tuned), setting, hardware)
        costs = run_chunk(with_neighbours(work, setting, hardware), span, hardware)
        found[name] = (best - costs["cumulative_cost"][:, -1].mean()) / (best - oracle)
    return pd.Series(found, name=(table.name, protocol))


def held_out(table: pd.DataFrame) -> pd.Series:
    """Score each scenario with the variant that the others choose, over all protocols alike."""
    losses = -table.groupby(level="scenario").mean()
    scores = [table.loc[[name], best_elsewhere(losses, name)] for name in losses.index]
    return pd.concat(scores).groupby(level="protocol").mean()


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean gaps by protocol, and the mean change with its margin over scenarios."""
    changes = table.sub(table[CHOSEN], axis=0).groupby(level="scenario").mean()
    change = standings_of(changes).aggregate().astype(float)
    means = table.groupby(level="protocol").mean().T
    return means.assign(change=change["mean"], margin=change["ci95_high"] - change["mean"])


def main(options: Options) -> None:
    """Play every variant on every scenario, under each protocol."""
    variants = {CHOSEN: Hyperparameters()} | {
        f"{name} = {value:g}": changed(name, value)
        for name, values in CHANGES.items()
        for value in values
    }
    cases = [
        (table, protocol)
        for table in load_scenarios(options.aslib)
        for protocol in PROTOCOLS
        if protocol != "by family" or table.name in FAMILIES
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        table = pd.DataFrame(pool.map(functools.partial(gaps, variants), cases))
    table.index = pd.MultiIndex.from_tuples(table.index, names=["scenario", "protocol"])
    write_csv(RESULTS / "aslib" / "tuning.csv", table.round(4))
    print(summary(table).round(3), held_out(table).round(3), sep="\n\n")
