"""``replay``: methods and baselines on one table."""

import collections
import dataclasses
import functools
import inspect
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.replay_work import baseline_work, method_work, with_neighbours
from gambleta_jax.engine.scenario import Scenario, generate, read_scenario, table_of
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.engine.trajectory import checkpoints
from gambleta_jax.engine.work import Arrays
from gambleta_jax.errors import InputError, check_flag, check_integer
from gambleta_jax.methods import Player
from gambleta_jax.methods.catalogue import MethodChoice, make_method, method_name, vary_method
from gambleta_jax.numerics import float_type
from gambleta_jax.protocols.baselines import solved_by
from gambleta_jax.protocols.contributions import contributions
from gambleta_jax.protocols.splits import read_split
from gambleta_jax.results.files import with_prefix
from gambleta_jax.results.replay_result import BASELINES, Outcome, ReplayResult
from gambleta_jax.specs import format_spec
from gambleta_jax.studies.experiment import MAX_SIZE, Experiment, OnProgress, timed
from gambleta_jax.studies.sweeps import Sweep, Swept, by_name, expand, read_sweep
from gambleta_jax.tables.table import RuntimeTable

DEFAULT_METHODS = ("gambleta3", "gambleta-plus")
DEFAULT_WARM_METHODS = ("gambleta-warm",)


def replay(
    table: RuntimeTable | Scenario,
    methods: MethodChoice | Sequence[MethodChoice] | Mapping[str, MethodChoice] | None = None,
    orderings: int | None = None,
    seed: int = 0,
    *,
    penalty: float = 10.0,
    cpus: int = 1,
    presolve: bool = False,
    warm: int = 0,
    folds: int | None = None,
    families: str | Path | Mapping[str, str] | None = None,
    test: str | Path | Iterable[str] | None = None,
    budget: float | str | None = None,
    sweep: Sweep = None,
    regret: bool = False,
    traces: bool = False,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> ReplayResult:
    """Replay online methods on random orderings of a table, beside the baselines.

    Args:
        table: From ``load_table``, or a scenario from ``generate``.
        methods: Names such as ``"gambleta3"`` or ``"quantile:0.5"``, ``Method`` or ``Allocator``
            values, or a mapping from labels to any of these. The default is ``gambleta3`` and
            ``gambleta-plus``, or ``gambleta-warm`` if there is a training set.
        orderings: By default 100, or 32 with ``folds`` or ``test``.
        seed: Ordering ``i`` depends on the seed and ``i`` alone.
        penalty: An instance that reaches the cutoff costs so many cutoffs.
        cpus: Shares sum to this with none above 1, and costs are wall-clock time.
        presolve: End an instance that computing the features has solved.
        warm: Use the first so many instances of each ordering as a training set. The methods play
            the rest and go on learning, and all figures cover the rest alone.
        folds: Cross-validate. Each fold is a test set for a method that was trained on all the
            others, and that learns nothing while it is tested.
        families: Keep each family in one fold, and take intervals over families: ``"folder"``,
            ``"prefix"``, a file of ``instance,family``, or such a mapping.
        test: Instances, or a file of them, to use as the test set. All others are the training
            set, on which the single best is then chosen too.
        budget: Pay for each training set within this time, or within a percentage such as ``"3%"``
            of what all its runs and features would cost. The runs are chosen as by ``collect``.
        sweep: Values for settings, as in ``{"lag": [0.5, 1]}``. Each named method that has them is
            replayed at every combination; see the result's ``sweep()``.
        regret: Also play the arms that a method did not draw, and measure its regret against the
            best of them. This changes no decision; see ``play_all_arms``.
        traces: Keep each instance's cost, arm, probabilities, winner and time spent.
        device: ``cpu``, ``gpu`` or ``tpu``.
        memory: A budget, in bytes or as text like ``"2GB"``.
        threads: How many chunks of orderings may run at once.
        progress: Called with a method's name, the orderings done, and their total.

    >>> from gambleta_jax import load_table
    >>> table = load_table([[1.0, 30.0], [50.0, 2.0]])
    >>> replay(table, ["share:3,1"], orderings=4).summary()["mean_cost"].round(2).to_dict()
    {'oracle': 1.5, 'single_best': 16.0, 'uniform': 3.0, 'share:3,1': 4.67}
    """
    rules = Rules(seed, penalty, cpus, presolve, warm, folds, budget)
    table, scenario = table_of(table)
    if scenario and (own := read_sweep(sweep).keys() & scenario.settings.keys()):
        raise InputError(
            f"sweeping {min(own)!r} makes several scenarios, and replay returns the result of one. "
            "Loop over generate, or use a study file or gambleta run --generate."
        )
    setting = Setting(table, rules, read_split(table, families, test, folds), scenario)
    methods = default_methods(bool(warm or setting.fold_ends)) if methods is None else methods
    orderings = default_orderings(bool(setting.fold_ends)) if orderings is None else orderings
    hardware = Hardware(device, memory, threads)
    chosen = choose_methods(methods, sweep)
    return replay_experiment(setting, chosen, orderings, hardware, traces, regret).run(progress)


def default_orderings(in_folds: bool) -> int:
    """In folds nothing is learned along the way, so one ordering is much like another."""
    return 32 if in_folds else 100


def default_methods(rows_are_given: bool) -> tuple[str, ...]:
    """Return the methods to replay if none are named."""
    return DEFAULT_WARM_METHODS if rows_are_given else DEFAULT_METHODS


def choose_methods(methods: Any, sweep: Sweep = None) -> Swept:
    """Label the methods, expand a sweep, and check the names and settings."""
    swept = expand("method", by_name("method", methods, method_name), sweep, vary_method)
    for choice in swept.choices.values():
        make_method(choice)
    return swept


def sweep_scenario(spec: str, sweep: Sweep) -> tuple[list[Scenario], Sweep]:
    """Make a scenario for each value of its swept settings, and return the rest of the sweep."""
    axes = read_sweep(sweep)
    own = {key: axes.pop(key) for key in inspect.signature(generate).parameters if key in axes}
    specs = expand(
        "scenario", {spec: spec}, own, lambda text, *pair: format_spec(text, dict([pair]))
    )
    return list(map(read_scenario, specs.choices)), axes


def warm_name(table: str, rules: Rules, num_replays: int) -> str:
    """Name one of the replays of a table with several numbers of training instances."""
    return table if num_replays == 1 else f"{table} warm={rules.warm}"


def replay_experiment(
    setting: Setting,
    methods: Swept,
    orderings: int,
    hardware: Hardware,
    traces: bool = False,
    regret: bool = False,
) -> Experiment:
    """Describe the baselines' work, and that of each method."""
    check_integer("orderings", orderings, 1, MAX_SIZE)
    check_flag("regret", regret)
    works, players, timing = [baseline_work(setting, hardware)], {}, collections.Counter[str]()
    made = {name: make_method(choice) for name, choice in methods.choices.items()}
    candidates = {name: list(own.candidates) for name, own in made.items() if own.candidates}
    for name, method in made.items():
        with timed(timing, "compile_s"):
            work, players[name] = method_work(name, method, setting, hardware, traces, regret)
        with timed(timing, "run_s"):
            works.append(with_neighbours(work, setting, hardware))
    settings = dataclasses.asdict(setting.rules) | {
        **setting.split.describe(),
        "fixed_folds": setting.fixed_folds is not None,
        "split": setting.split_digest,
        **({"sweep": methods.points} if methods.points else {}),
        **({"regret": True} if regret else {}),
        **({"candidates": candidates} if candidates else {}),
        **({"generate": setting.scenario.settings} if setting.scenario else {}),
        "precision": float_type().__name__,
        "chunk_sizes": {work.name: work.chunk_size for work in works[1:]},
    }
    identity = {"methods": repr(methods.choices), "table": setting.table.digest, **settings}
    assemble = functools.partial(_assemble, setting, settings, players)
    return Experiment(
        setting.table.name, works, int(orderings), hardware, identity, assemble, timing
    )


def _assemble(
    setting: Setting,
    settings: dict[str, Any],
    players: dict[str, Player],
    arrays: list[Arrays],
    **notes: Any,
) -> ReplayResult:
    table, times = setting.table, setting.cactus_times
    baselines = {name: _outcome(own) for name in BASELINES if (own := with_prefix(arrays[0], name))}
    methods = {
        name: _outcome(own, player.arms)
        for (name, player), own in zip(players.items(), arrays[1:], strict=True)
    }
    best = {"single_best": [table.algorithms[index] for index in setting.single_best]}
    weights = arrays[0]["oracle.instance_plays_sum"] / len(baselines["oracle"].solved)
    return ReplayResult(
        table.describe() | best | contributions(table, setting.rules.penalty),
        settings,
        checkpoints(setting.num_played),
        baselines,
        methods,
        **notes,
        times=times,
        algorithms_solved_by=solved_by(table, weights, times),
        families=setting.split.families,
    )


def _outcome(arrays: Arrays, arms: tuple[str, ...] = ()) -> Outcome:
    """Turn totals into means over the orderings, or over those that played an instance."""
    size, plays = len(arrays["solved"]), arrays["instance_plays_sum"]
    fields = {
        name.removesuffix("_sum"): values / size if name.endswith("_sum") else values
        for name, values in arrays.items()
    }
    costs = np.where(plays > 0, arrays["instance_cost_sum"] / np.maximum(plays, 1), np.nan)
    return Outcome.of(fields | {"instance_cost": costs, "instance_plays": plays}, arms)
