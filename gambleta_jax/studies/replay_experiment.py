"""The work of one replay, and the result that is made of it."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from gambleta_jax.engine.fast.devices import Hardware
from gambleta_jax.engine.fast.replay_work import baseline_work, method_work, with_neighbours
from gambleta_jax.engine.fast.work import Arrays
from gambleta_jax.engine.setting import Setting
from gambleta_jax.engine.trajectory import checkpoints
from gambleta_jax.methods import Player
from gambleta_jax.methods.catalogue import make_method
from gambleta_jax.numerics import float_type
from gambleta_jax.protocols.baselines import solved_by
from gambleta_jax.protocols.contributions import contributions
from gambleta_jax.protocols.splits import shown_families
from gambleta_jax.results.files import with_prefix
from gambleta_jax.results.replay_result import BASELINES, Outcome, ReplayResult
from gambleta_jax.studies.experiment import Experiment, timed
from gambleta_jax.studies.sweeps import Swept


def replay_experiment(
    setting: Setting,
    methods: Swept,
    orderings: int,
    hardware: Hardware,
    swept: dict[str, Any] | None = None,
    traces: bool = False,
    regret: bool = False,
) -> Experiment:
    """Describe the baselines' work, and that of each method."""
    works, players, timing = [baseline_work(setting, hardware)], {}, Counter[str]()
    made = {name: make_method(choice) for name, choice in methods.choices.items()}
    candidates = {name: list(own.candidates) for name, own in made.items() if own.candidates}
    for name, method in made.items():
        with timed(timing, "compile_s"):
            work, players[name] = method_work(name, method, setting, hardware, traces, regret)
        with timed(timing, "run_s"):
            works.append(with_neighbours(work, setting, hardware))
    optional = {"swept": swept, "sweep": methods.points, "regret": regret, "candidates": candidates}
    optional["generate"] = setting.scenario.settings if setting.scenario else None
    settings = setting.describe() | {key: own for key, own in optional.items() if own}
    settings["precision"] = float_type().__name__
    settings["chunk_sizes"] = {work.name: work.chunk_size for work in works[1:]}
    identity = {"methods": repr(methods.choices), "table": setting.table.digest, **settings}
    assemble = partial(_assemble, setting, settings, players)
    return Experiment(setting.table.name, works, orderings, hardware, identity, assemble, timing)


def _assemble(
    setting: Setting, settings: Any, players: dict[str, Player], arrays: list[Arrays], **notes: Any
) -> ReplayResult:
    table, times = setting.table, setting.cactus_times
    baselines = {name: _outcome(own) for name in BASELINES if (own := with_prefix(arrays[0], name))}
    played = zip(players.items(), arrays[1:], strict=True)
    methods = {name: _outcome(own, player.arms) for (name, player), own in played}
    weights = arrays[0]["oracle.instance_plays_sum"] / len(baselines["oracle"].solved)
    described = table.describe()
    described["single_best"] = []
    described |= contributions(table, setting.rules.penalty)
    contenders = setting.contenders
    rival_cost = contenders.costs
    if contenders.choices:
        best = int(contenders.cheapest(weights[None])[0]) if setting.protocol.warm else 0
        described["single_best"] = [table.algorithms[index] for index in contenders.choices[best]]
        rival_cost = np.delete(contenders.costs, best, axis=0)
    families = setting.split.families
    shown = shown_families(table, setting.protocol.folds) if families is None else None
    return ReplayResult(
        table=described,
        settings=settings,
        checkpoints=checkpoints(setting.num_played),
        baselines=baselines,
        methods=methods,
        times=times,
        algorithms_solved_by=solved_by(table, weights, times),
        families=families,
        named_families=None if shown is None else shown.families,
        rival_cost=rival_cost,
        **notes,
    )


def _outcome(arrays: Arrays, arms: tuple[str, ...] = ()) -> Outcome:
    """Turn totals into means over the orderings, or over those that played an instance."""
    size, plays = len(arrays["solved"]), arrays["instance_plays_sum"]
    sums = {name: values for name, values in arrays.items() if name.endswith("_sum")}
    fields = {name: values for name, values in arrays.items() if name not in sums}
    fields |= {name.removesuffix("_sum"): values / size for name, values in sums.items()}
    costs = np.where(plays > 0, arrays["instance_cost_sum"] / np.maximum(plays, 1), np.nan)
    return Outcome.of(fields | {"instance_cost": costs, "instance_plays": plays}, arms)
