"""``gambleta run``."""

from pathlib import Path
from typing import Any

from typer import Context

from gambleta_jax.cli import options
from gambleta_jax.cli.options import OUTPUT, RULES, option
from gambleta_jax.cli.terminal import progress_bar, say, show_json, show_overviews, show_result
from gambleta_jax.errors import InputError

_PAPER_METHODS = ("gambleta3", "gambleta4", "gambleta-plus")
_METHOD_HELP = (
    "A method to replay: gambleta3, gambleta4, gambleta-plus, gambleta-warm, sunny, "
    "greedy-schedule, thompson, thompson-rev, epsilon-greedy, informed, given:FILE for schedules "
    "that were made elsewhere, selector:IMPORT.PATH for an estimator to train, one allocator (see "
    "--arm), or the import path of your own factory, such as lab.tilted. Settings "
    "follow a colon, as in gambleta3:static=true. Repeat it to compare several. Default: "
    "gambleta-warm if there is a training set; otherwise gambleta3 and gambleta-plus, and also "
    "gambleta4 on the bundled table."
)
_BUDGET_HELP = (
    "Pay for each training set within this time, or within a percentage of what all its runs "
    "would cost, such as 3%. The runs are chosen as by collect --budget."
)
_WARM_HELP = (
    "Use the first so many instances of each ordering as a training set, and play the rest while "
    "learning on. Repeat it to compare several sizes."
)
_FOLDS_HELP = "Cross-validate: test on each of so many folds, after training on all the others."
_TEST_HELP = "A file that lists the test set, one instance on a line. All others are for training."
_GENERATE_HELP = (
    "Replay a generated scenario in place of a table: lognormal, weibull or pareto. Settings "
    "follow a colon, as in lognormal:algorithms=4,signal=2, and can be swept."
)
_REGRET_HELP = "Also play every arm of a method, and report its regret against the best."
_ORDER_HELP = (
    "The order of the instances: random (the default), file, feature:NAME, runtime (easy first), "
    "winner or family. Each takes reverse=true, as in file:reverse=true. Ties are shuffled. Repeat "
    "it to compare several."
)
_RESTARTS_HELP = (
    "Add a restarted copy of each algorithm: luby:UNIT or fixed:TIME. It needs --generate, or 50 "
    "repetitions of each run. Repeatable."
)
_ARM_HELP = (
    "An arm of your own GambleTA: uniform, algorithm:NAME, share:W1,W2,..., quantile:ALPHA, "
    "expected-time, contract:TIME, index, any method (see --method), or an import path. Repeatable."
)


@options.sharing(options.TABLE_FLAGS, options.DEVICE_FLAGS)
def run(
    context: Context,
    table: options.Table = None,
    generate: str | None = option(_GENERATE_HELP),
    method: list[str] | None = option(_METHOD_HELP),
    arm: list[str] | None = option(_ARM_HELP),
    bandit: str | None = option("The bandit that chooses among --arm. Default: exp3light-a."),
    sweep: options.Sweep = None,
    orderings: int | None = option(
        "How many orderings to replay. Default: 100, or 32 with --folds or --test."
    ),
    seed: options.Seed = 0,
    order: list[str] | None = option(_ORDER_HELP),
    restarts: list[str] | None = option(_RESTARTS_HELP),
    warm: list[int] | None = option(_WARM_HELP),
    folds: int | None = option(_FOLDS_HELP),
    families: options.Families = None,
    test: Path | None = option(_TEST_HELP),
    budget: str | None = option(_BUDGET_HELP),
    regret: bool = option(_REGRET_HELP, False, "--regret"),
    penalty: float = option("A timeout costs so many cutoffs.", 10.0, group=RULES),
    cpus: int = option(
        "CPUs that the replayed portfolio has; costs are wall-clock time.", 1, group=RULES
    ),
    presolve: bool = option(
        "End instances that feature computation solves.", False, "--presolve", group=RULES
    ),
    unit: str | None = option("The table's unit of time, for figures.", group=OUTPUT),
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    traces: bool = option(
        "Store each instance's cost, arm and probabilities in --out.",
        False,
        "--traces",
        group=OUTPUT,
    ),
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Replay methods on many orderings of a runtime table."""
    from gambleta_jax import Results
    from gambleta_jax.batches.cache import use_cache
    from gambleta_jax.batches.devices import Hardware
    from gambleta_jax.cli.output import output_folder
    from gambleta_jax.protocols.splits import families_hint
    from gambleta_jax.studies.planning import COLD_METHODS, ReplayOptions, plan_replays

    use_cache()
    if traces and out is None:
        raise InputError("--traces needs --out, to store them in.")
    reading = options.given(shared, options.TABLE_FLAGS)
    is_own = bool(table or generate)
    replay_options = ReplayOptions(
        orderings=orderings,
        seed=seed,
        penalty=penalty,
        cpus=cpus,
        presolve=presolve,
        warm=sorted(set(warm or [0])),
        folds=folds,
        families=families,
        test=test,
        budget=budget,
        order=list(dict.fromkeys(order or [])) or [None],
        restarts=restarts,
        sweep=sweep,
        regret=regret,
        traces=traces,
    )
    source = _source(table, generate, reading | ({"unit": unit} if unit else {}))
    chosen = _methods(method or [], arm or [], bandit) or None
    planned = plan_replays(
        source, chosen, replay_options, COLD_METHODS if is_own else _PAPER_METHODS
    )
    hardware = Hardware(**options.given(shared, options.DEVICE_FLAGS))
    settings = [replay.setting(hardware) for replay in planned]
    if folds and families is None and (hint := families_hint(settings[0].table, folds)):
        say(f"note: {hint}")
    digests = [(setting.table.digest, setting.describe()["split"]) for setting in settings]
    with output_folder(out, overwrite, context.obj, digests) as save:
        with progress_bar() as progress:
            pairs = zip(planned, settings, strict=True)
            experiments = [
                replay.experiment(hardware, setting=setting) for replay, setting in pairs
            ]
            results = Results(
                {experiment.name: experiment.run(progress) for experiment in experiments}
            )
        departs = (
            is_own
            or reading
            or order
            or restarts
            or planned[-1].protocol.has_training_set
            or planned[-1].swept
        )
        _show(results, json, as_published=cpus == 1 and not departs)
        save(results)


def _source(table: list[Path] | None, generate: str | None, reading: dict[str, Any]) -> Any:
    from gambleta_jax.engine.scenario import read_scenario
    from gambleta_jax.specs import format_spec
    from gambleta_jax.tables.load import load_table

    if generate is None:
        return load_table(table or None, **reading)
    if table or reading.keys() - {"cutoff"}:
        raise InputError("--generate makes its own table. Leave out the file, and its flags.")
    return read_scenario(format_spec(generate, reading))


def _show(results: Any, json: bool, as_published: bool) -> None:
    from gambleta_jax.reports.tables import beside_paper, summary_table

    if json:
        show_json((results if len(results.tables) > 1 else results.members[0]).as_dict())
        return
    for result in results.members:
        show_result(result, beside_paper(summary_table(result)) if as_published else None)
    show_overviews(results)


def _methods(names: list[str], arms: list[str], bandit: str | None) -> list[Any]:
    from gambleta_jax.methods.catalogue import NamedArms

    if bandit is not None and not arms:
        raise InputError("--bandit needs --arm. For a built-in method, use gambleta3:bandit=NAME.")
    of_arms = [NamedArms("gambleta", tuple(arms), bandit or "exp3light-a")] if arms else []
    return [*names, *of_arms]
