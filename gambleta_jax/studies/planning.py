"""Planning replays, for the library, the command and study files alike."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gambleta_jax.batches.devices import Hardware
from gambleta_jax.descriptions import plain
from gambleta_jax.engine.restart_schedules import read_schedules
from gambleta_jax.engine.restarts import DEFAULT_REPETITIONS, Restarts
from gambleta_jax.engine.scenario import Scenario, generate, table_of
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.errors import InputError, check_flag, check_integer, check_number
from gambleta_jax.methods.catalogue import METHOD_CATALOGUE, make_method
from gambleta_jax.protocols.protocol import Protocol
from gambleta_jax.specs import format_spec
from gambleta_jax.studies.experiment import MAX_SIZE, Experiment
from gambleta_jax.studies.own_sweeps import FEWEST_POINTS
from gambleta_jax.studies.replay_experiment import replay_experiment
from gambleta_jax.studies.sweep_points import Point, Sweep, check_size, combinations, read_sweep
from gambleta_jax.studies.sweeps import Swept, Variant, by_name, plan_sweep
from gambleta_jax.tables.limits import MAX_RUNTIME
from gambleta_jax.tables.table import RuntimeTable

COLD_METHODS = ("gambleta3", "gambleta-plus")
WARM_METHODS = ("gambleta-warm",)
_SWEPT_RULES = ("cpus", "penalty", "cutoff", "warm")
_BYTES_PER_RUNTIME = 64  # of a scenario: its table, and the arrays for its algorithms' figures


class Unread(NamedTuple):
    """A table that is read when its turn comes, so that a fault in it fails no other."""

    name: str
    load: Callable[[], Any]


Source = RuntimeTable | Scenario | Unread


@dataclass(frozen=True)
class ReplayOptions:
    """The arguments of ``replay`` that have these names. ``warm`` and ``order`` are lists."""

    orderings: int | None = None
    seed: int = 0
    penalty: float = 10.0
    cpus: int = 1
    presolve: bool = False
    warm: Sequence[int] = (0,)
    folds: int | None = None
    families: Any = None
    test: Any = None
    budget: float | str | None = None
    order: Sequence[Any] = (None,)
    restarts: str | Sequence[str] | None = None
    sweep: Sweep = None
    regret: bool = False
    traces: bool = False

    def __post_init__(self) -> None:
        check_flag("regret", self.regret)
        check_flag("traces", self.traces)
        check_integer(
            "the number of values of warm and of order", len(self.warm) * len(self.order), 1
        )
        if self.orderings is not None:
            check_integer("orderings", self.orderings, 1, MAX_SIZE)
        if self.restarts is not None:
            read_schedules(self.restarts)


@dataclass(frozen=True, eq=False)
class PlannedReplay:
    """One result to come.

    Attributes:
        cutoff: In place of the table's, if that is swept.
        swept: If it is one of several: what it is a variant ``of``, and its ``settings``.
    """

    name: str
    source: Source
    cutoff: float | None
    rules: Rules
    protocol: Protocol
    methods: Swept
    options: ReplayOptions
    swept: dict[str, Any] | None

    def setting(self, hardware: Hardware) -> Setting:
        """Read or draw the table, and apply the rules."""
        source = self.source.load() if isinstance(self.source, Unread) else self.source
        schedules = read_schedules(self.options.restarts or ())
        if isinstance(source, Scenario):
            size = source.settings["instances"] * source.settings["algorithms"]
            hardware.check_room(source.name, size * (1 + len(schedules)) * _BYTES_PER_RUNTIME)
        elif self.cutoff is not None:
            source = with_cutoff(source, self.cutoff)
        table, scenario = table_of(source)
        restarts = None
        if schedules:
            restarts = Restarts.of(source, list(schedules))
            if not scenario:
                size = table.runtimes.nbytes * (1 + len(schedules))
                hardware.check_room(f"{table.name} with restarts", 4 * size)
            table = restarts.sample(1 if scenario else DEFAULT_REPETITIONS)
        if table.name != self.name:
            table = replace(table, name=self.name)
        return Setting(table, self.rules, self.protocol, scenario, restarts=restarts)

    def experiment(
        self, hardware: Hardware, fewest_traced: int = FEWEST_POINTS, setting: Setting | None = None
    ) -> Experiment:
        # With nothing learned along the way, one ordering is much like another.
        usual_orderings = 100 if self.protocol.learns else 32
        return replay_experiment(
            setting or self.setting(hardware),
            self.methods,
            int(self.options.orderings or usual_orderings),
            hardware,
            swept=self.swept,
            traces=self.options.traces,
            regret=self.options.regret,
            fewest_traced=fewest_traced,
        )


def plan_replays(
    source: Source, methods: Any, options: ReplayOptions, cold_methods: Sequence[str] = COLD_METHODS
) -> list[PlannedReplay]:
    """Check all that needs no table, fill in the defaults, and list the replays.

    There is one for each ``warm``, each ``order``, and each swept rule or setting of a scenario.
    """
    if not isinstance(source, Scenario | Unread):
        table_of(source)  # which refuses anything but a table
    points = read_sweep(options.sweep)
    if methods is None:
        sizes = [point.get("warm", point.get("replay.warm", 0)) for point in points]
        is_warm = options.folds or options.test is not None or any([*options.warm, *sizes])
        methods = WARM_METHODS if is_warm else cold_methods
    of_scenario = source.settings.keys() if isinstance(source, Scenario) else set()
    owners = {
        "scenario": lambda key: key in of_scenario,
        "replay": lambda key: key in _SWEPT_RULES and key not in of_scenario,
    }
    variants = plan_sweep(METHOD_CATALOGUE, methods, points, owners)
    check_size(len(variants) * len(options.warm) * len(options.order))
    for swept in {id(variant.swept): variant.swept for variant in variants}.values():
        for part in swept.parts.values():
            make_method(part)  # a user's factory checks its settings when it is called
    planned = [replay for variant in variants for replay in _replays_of(source, variant, options)]
    return list(by_name("replay", planned, lambda replay: replay.name).values())


def choose_methods(methods: Any, sweep: Sweep = None) -> Swept:
    """Label the methods, and expand a sweep of their settings."""
    (variant,) = plan_sweep(METHOD_CATALOGUE, methods, read_sweep(sweep), owners={})
    return variant.swept


def _replays_of(source: Source, variant: Variant, options: ReplayOptions) -> list[PlannedReplay]:
    of_scenario = variant.settings["scenario"]
    of_rules = variant.settings["replay"]
    varied = (
        _varied(source, of_scenario) if isinstance(source, Scenario) and of_scenario else source
    )
    if "warm" in of_rules and any(options.warm):
        raise InputError("warm is given twice, by itself and in the sweep.")
    if "cutoff" in of_rules:
        check_number("cutoff", of_rules["cutoff"], 1 / MAX_RUNTIME, MAX_RUNTIME)
    rules = Rules(
        seed=options.seed,
        penalty=of_rules.get("penalty", options.penalty),
        cpus=of_rules.get("cpus", options.cpus),
        presolve=options.presolve,
    )
    replays = []
    for point in combinations({"warm": options.warm, "order": options.order}):
        protocol = Protocol(
            warm=(point | of_rules)["warm"],
            folds=options.folds,
            families=options.families,
            test=options.test,
            budget=options.budget,
            order=point["order"],
        )
        differs = dict(of_rules)
        if len(options.warm) > 1:
            differs["warm"] = protocol.warm
        if len(options.order) > 1:
            differs["order"] = protocol.order.name
        settings = plain(of_scenario | differs)
        replay = PlannedReplay(
            name=" ".join([varied.name, *(f"{key}={value}" for key, value in differs.items())]),
            source=varied,
            cutoff=of_rules.get("cutoff"),
            rules=rules,
            protocol=protocol,
            methods=variant.swept,
            options=options,
            swept={"of": source.name, "settings": settings} if settings else None,
        )
        replays.append(replay)
    return replays


def _varied(scenario: Scenario, point: Point) -> Scenario:
    """Make the scenario again with other settings, which replace those in its name."""
    rest = re.sub(rf"(?<=[:,])({'|'.join(point)})=[^,]*,?", "", scenario.name)
    return replace(
        generate(**scenario.settings | point), name=format_spec(rest.rstrip(":,"), point)
    )


def with_cutoff(table: RuntimeTable, cutoff: float) -> RuntimeTable:
    """Apply a cutoff to a table that is read already."""
    if table.cutoff is not None and cutoff > table.cutoff:
        raise InputError(
            f"{table.name}: runs are known up to {table.cutoff:g}, so a cutoff of {cutoff:g} would "
            "need runtimes that it does not have. Choose a lower one."
        )
    runtimes = np.where(table.runtimes >= cutoff, np.inf, table.runtimes)
    return replace(table, runtimes=runtimes, cutoff=float(cutoff))
