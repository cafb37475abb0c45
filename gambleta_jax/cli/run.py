"""``gambleta run``."""

from typing import Annotated, Any

from typer import Context, Option

from gambleta_jax.cli import options
from gambleta_jax.cli.terminal import progress_bar, show_json, show_result
from gambleta_jax.errors import InputError

_PAPER_METHODS = ("gambleta3", "gambleta4", "gambleta-plus")
_METHOD_HELP = (
    "gambleta3, gambleta4, gambleta-plus, gambleta-warm, thompson, epsilon-greedy, or one "
    "allocator (see --arm). Settings follow a colon: gambleta3:static=true. Repeatable. Default: "
    "gambleta-warm with --warm or --folds; otherwise gambleta3 and gambleta-plus, and gambleta4 on "
    "the bundled table."
)
_WARM_HELP = (
    "Give the methods so many instances, complete and free, and play the rest. "
    "Repeat it to compare."
)
_FOLDS_HELP = "Cross-validate: play each fold after being given all the others."
_ARM_HELP = (
    "An arm of your own GambleTA: uniform, algorithm:NAME, share:W1,W2,..., quantile:ALPHA, "
    "expected-time, contract:TIME or index. Repeatable."
)


def run(
    context: Context,
    table: options.Table = None,
    method: Annotated[list[str] | None, Option(help=_METHOD_HELP)] = None,
    arm: Annotated[list[str] | None, Option(help=_ARM_HELP)] = None,
    bandit: Annotated[
        str | None, Option(help="The bandit that chooses among --arm. Default: exp3light-a.")
    ] = None,
    orderings: Annotated[
        int | None,
        Option(help="How many random orderings to replay. Default: 100, or 32 with --folds."),
    ] = None,
    seed: options.Seed = 0,
    warm: Annotated[list[int] | None, Option(help=_WARM_HELP)] = None,
    folds: Annotated[int | None, Option(help=_FOLDS_HELP)] = None,
    cutoff: options.Cutoff = None,
    penalty: Annotated[
        float, options.flag(options.RULES, "A timeout costs so many cutoffs.")
    ] = 10.0,
    cpus: Annotated[
        int,
        options.flag(
            options.RULES, "CPUs that the replayed portfolio has; costs are wall-clock time."
        ),
    ] = 1,
    features: options.Features = None,
    presolve: Annotated[
        bool,
        options.flag(options.RULES, "End instances that feature computation solves.", "--presolve"),
    ] = False,
    drop_unsolvable: options.DropUnsolvable = False,
    ignore_algorithms: options.IgnoreAlgorithms = None,
    ignore_instances: options.IgnoreInstances = None,
    unit: Annotated[
        str | None, options.flag(options.OUTPUT, "The table's unit of time, for figures.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    traces: Annotated[
        bool,
        options.flag(
            options.OUTPUT,
            "Store each instance's cost, arm and probabilities in --out.",
            "--traces",
        ),
    ] = False,
    json: options.Json = False,
    device: options.Device = None,
    memory: options.Memory = None,
    threads: options.Threads = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    instance_column: options.Columns = None,
    algorithm_column: options.Columns = None,
    runtime_column: options.Column = None,
    status_column: options.Columns = None,
    repetition_column: options.Column = None,
    solved_statuses: options.SolvedStatuses = None,
    unfinished_words: options.UnfinishedWords = None,
    ignore_columns: options.IgnoreColumns = None,
    keep: options.Keep = None,
    transpose: options.Transpose = None,
) -> None:
    """Replay methods on random orderings of a runtime table."""
    from gambleta_jax import Results, load_table
    from gambleta_jax.cli.session import output_folder, use_compilation_cache
    from gambleta_jax.engine.devices import Hardware
    from gambleta_jax.engine.setting import Rules
    from gambleta_jax.studies.replays import default_methods, default_orderings, replay_sweep

    use_compilation_cache()
    if traces and out is None:
        raise InputError("--traces needs --out, to store them in.")
    sweep = [Rules(seed, penalty, cpus, presolve, rows, folds) for rows in sorted(set(warm or [0]))]
    is_cold = not (sweep[-1].warm or folds)
    defaults = _PAPER_METHODS if is_cold and not table else default_methods(sweep[-1])
    methods = _methods(method or [], arm or [], bandit, defaults)
    orderings = default_orderings(folds) if orderings is None else orderings
    loaded = load_table(
        table or None,
        cutoff=cutoff,
        features=features,
        drop_unsolvable=drop_unsolvable,
        unit=unit,
        **options.reading_options(context),
    )
    with output_folder(out, overwrite, context.obj, [loaded.digest] * len(sweep)) as save:
        with progress_bar() as progress:
            replays = replay_sweep(
                loaded, sweep, methods, orderings, Hardware(device, memory, threads), traces
            )
            results = Results({name: own.run(progress) for name, own in replays.items()})
        as_published = is_cold and cpus == 1 and not (table or cutoff or features)
        _show(results, json, as_published)
        save(results)


def _show(results: Any, json: bool, as_published: bool) -> None:
    from gambleta_jax.reports.paper import beside_paper
    from gambleta_jax.reports.tables import summary_table

    if json:
        show_json((results if len(results.tables) > 1 else results.members[0]).as_dict())
    for result in () if json else results.members:
        show_result(result, beside_paper(summary_table(result)) if as_published else None)


def _methods(
    names: list[str], arms: list[str], bandit: str | None, defaults: tuple[str, ...]
) -> list[Any]:
    from gambleta_jax.methods.catalogue import make_method, method_from_arms

    if bandit is not None and not arms:
        raise InputError(
            "--bandit needs --arm. For a built-in method, write gambleta3:bandit=NAME."
        )
    if not names and not arms:
        names = list(defaults)
    own = [method_from_arms(tuple(arms), bandit or "exp3light-a", "gambleta")] if arms else []
    return [*map(make_method, names), *own]
