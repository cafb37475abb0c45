"""``replay``: methods and baselines on one table; and ``sweep_replay``, on several variants."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.engine.scenario import Scenario, table_of
from gambleta_jax.errors import InputError, unknown
from gambleta_jax.methods.catalogue import MethodChoice
from gambleta_jax.results.collection import Results
from gambleta_jax.results.replay_result import ReplayResult
from gambleta_jax.studies.experiment import OnProgress
from gambleta_jax.studies.planning import PlannedReplay, ReplayOptions, plan_replays
from gambleta_jax.studies.sweep_points import Sweep
from gambleta_jax.studies.sweeps import by_name
from gambleta_jax.tables.table import RuntimeTable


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
    order: Any = None,
    restarts: str | Sequence[str] | None = None,
    sweep: Sweep = None,
    regret: bool = False,
    traces: bool = False,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> ReplayResult:
    """Replay online methods on many orderings of a table, beside the baselines.

    Args:
        table: From ``load_table``, or a scenario from ``generate``.
        methods: Names such as ``"gambleta3"`` or ``"quantile:0.5"``, ``Method`` or ``Allocator``
            values, factories of those or their import paths, or a mapping from labels to any of
            these. The default is ``gambleta3`` and ``gambleta-plus``, or ``gambleta-warm`` with a
            training set.
        orderings: By default 100, or 32 with ``folds`` or ``test``.
        seed: Ordering ``i`` depends on the seed and ``i`` alone.
        penalty: An instance that reaches the cutoff costs so many cutoffs.
        cpus: Shares sum to this with none above 1, and costs are wall-clock time.
        presolve: End an instance that computing the features has solved.
        warm: Use the first so many instances of each ordering as a training set. The methods play
            the rest and go on learning, and all figures cover the rest alone.
        folds: Cross-validate. Each fold is a test set for a method that was trained on all the
            others, and that learns nothing while it is tested.
        families: ``"folder"``, ``"prefix"``, a file of ``instance,family``, or such a mapping. Each
            family is kept in one fold, and intervals are taken over families.
        test: Instances, or a file of them, to use as the test set. All others are the training
            set, on which the single best is then chosen too.
        budget: Pay for each training set within this time, or within a percentage such as ``"3%"``
            of what all its runs and features would cost. The runs are chosen as by ``collect``.
        order: ``"random"``, ``"file"``, ``"feature:NAME"``, ``"runtime"``, ``"winner"`` or
            ``"family"``, each of which takes ``reverse=true``. Or a score for each instance, or
            a pure function from a key to scores. The lowest come first, and ties are shuffled.
            Whole numbers that could also be read as a list of rows are refused: give floats.
        restarts: A schedule such as ``"luby:1"``, or a list of them. Each algorithm gets a
            restarted copy, as in ``add_restarts``, whose runs are drawn anew in each ordering.
        sweep: Values for settings, as in ``{"lag": [0.5, 1]}``, or a list of points, as in
            ``[{"lag": 0.5, "bandit.rate": 2}]``. Each method that has those settings is replayed
            at every point; see the result's ``sweep()``.
        regret: Also play the arms that a method did not draw, and measure its regret against the
            best of them. This changes no decision; see ``play_all_arms``.
        traces: Keep each instance's cost, arm, probabilities, winner and time spent.
        device: ``cpu``, ``gpu`` or ``tpu``.
        memory: A budget, in bytes or as text like ``"2GB"``.
        threads: How many chunks of orderings may run at once.
        progress: Called with a method's name, the orderings done, and their total.

    Returns:
        The costs of the methods and the baselines, with their intervals and comparisons.

    >>> from gambleta_jax import load_table
    >>> table = load_table([[1.0, 30.0], [50.0, 2.0]])
    >>> replay(table, ["share:3,1"], orderings=4).summary()["mean_cost"].round(2).to_dict()
    {'oracle': 1.5, 'single_best': 16.0, 'uniform': 3.0, 'share:3,1': 4.67}
    """
    options = ReplayOptions(
        orderings=orderings,
        seed=seed,
        penalty=penalty,
        cpus=cpus,
        presolve=presolve,
        warm=[warm],
        folds=folds,
        families=families,
        test=test,
        budget=budget,
        order=[order],
        restarts=restarts,
        sweep=sweep,
        regret=regret,
        traces=traces,
    )
    planned, *others = plan_replays(table, methods, options)
    if others:
        raise InputError(
            f"this sweep makes several results, such as {planned.name!r}, and replay returns one. "
            "Use sweep_replay."
        )
    return planned.experiment(Hardware(device, memory, threads)).run(progress)


def sweep_replay(
    table: RuntimeTable | Scenario | Mapping[str, RuntimeTable | Scenario],
    methods: MethodChoice | Sequence[MethodChoice] | Mapping[str, MethodChoice] | None = None,
    orderings: int | None = None,
    seed: int = 0,
    *,
    sweep: Sweep = None,
    warm: int | Sequence[int] = 0,
    order: Any = None,
    device: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Results:
    """Call ``replay`` for each table, and for each of its variants.

    Args:
        table: A table or a scenario, or a mapping from names to several.
        methods: As for ``replay``.
        orderings: Likewise.
        seed: Likewise.
        sweep: Values for the settings of the methods, for those of a scenario, and for ``cpus``,
            ``penalty``, ``cutoff`` and ``warm``. If two have a setting of one name, write
            ``method.NAME``, ``scenario.NAME`` or ``replay.NAME``.
        warm: One number, or a list of them.
        order: One order, or a list of orders' names.
        device: As for ``replay``.
        memory: Likewise.
        threads: Likewise.
        progress: Likewise.
        **options: The other keywords of ``replay``.

    Returns:
        A result for each table and variant.

    >>> import gambleta_jax as gj
    >>> results = sweep_replay(gj.generate(instances=9), "uniform", 2, sweep={"signal": [0, 2]})
    >>> results.summary()["signal"].unique().tolist()
    [0, 2]
    """
    keywords = [entry.name for entry in fields(ReplayOptions)]
    if wrong := options.keys() - keywords:
        raise unknown("keyword of sweep_replay", min(wrong), keywords)
    are_names = isinstance(order, list | tuple) and all(isinstance(name, str) for name in order)
    chosen = ReplayOptions(
        orderings=orderings,
        seed=seed,
        warm=np.ravel(warm).tolist(),
        order=order if are_names else [order],
        sweep=sweep,
        **options,
    )
    sources = named_sources(table) if isinstance(table, Mapping) else [table]
    planned = [replay for source in sources for replay in plan_replays(source, methods, chosen)]
    hardware = Hardware(device, memory, threads)
    replays: dict[str, PlannedReplay] = by_name("table", planned, lambda replay: replay.name)
    return Results(
        {name: replay.experiment(hardware).run(progress) for name, replay in replays.items()}
    )


def named_sources(tables: Mapping[str, Any]) -> list[RuntimeTable | Scenario]:
    """Give each table or scenario its key as its name."""
    for source in tables.values():
        if not isinstance(source, Scenario):
            table_of(source)  # which refuses anything but a table
    return [replace(source, name=str(name)) for name, source in tables.items()]
