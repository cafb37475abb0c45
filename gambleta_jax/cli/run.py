"""``gambleta run``."""

from typing import Annotated, Any

from typer import Context, Option

from gambleta_jax.cli import options
from gambleta_jax.cli.terminal import progress_bar, show_json, show_result
from gambleta_jax.errors import InputError

_PAPER_METHODS = ("gambleta3", "gambleta4", "gambleta-plus")
_METHOD_HELP = (
    "gambleta3, gambleta4, gambleta-plus, thompson, epsilon-greedy, or one allocator (see --arm). "
    "Settings follow a colon: gambleta3:static=true. Repeatable. Default: gambleta3 and "
    "gambleta-plus, and gambleta4 on the bundled table."
)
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
    orderings: Annotated[int, Option(help="How many random orderings to replay.")] = 100,
    seed: options.Seed = 0,
    cutoff: options.Cutoff = None,
    penalty: Annotated[float, Option(help="A timeout costs so many cutoffs.")] = 10.0,
    cpus: Annotated[
        int, Option(help="CPUs that the replayed portfolio has; costs are wall-clock time.")
    ] = 1,
    features: options.Features = None,
    presolve: Annotated[
        bool, Option("--presolve", help="End instances that feature computation solves.")
    ] = False,
    drop_unsolvable: options.DropUnsolvable = False,
    unit: Annotated[str | None, Option(help="The table's unit of time, for figures.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    traces: Annotated[
        bool, Option("--traces", help="Store each instance's cost, arm and probabilities in --out.")
    ] = False,
    json: options.Json = False,
    device: options.Device = None,
    memory: options.Memory = None,
    threads: options.Threads = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    instance_column: options.Column = None,
    algorithm_column: options.Column = None,
    runtime_column: options.Column = None,
    status_column: options.Column = None,
    repetition_column: options.Column = None,
    solved_statuses: options.SolvedStatuses = None,
    ignore_columns: options.IgnoreColumns = None,
) -> None:
    """Replay methods on random orderings of a runtime table."""
    from gambleta_jax import Results, load_table, replay
    from gambleta_jax.cli.session import output_folder, use_compilation_cache
    from gambleta_jax.reports.paper import beside_paper
    from gambleta_jax.reports.tables import summary_table

    use_compilation_cache()
    if traces and out is None:
        raise InputError("--traces needs --out, to store them in.")
    methods = _methods(method or [], arm or [], bandit, bundled=table is None)
    loaded = load_table(
        table,
        cutoff=cutoff,
        features=features,
        drop_unsolvable=drop_unsolvable,
        unit=unit,
        **options.reading_options(context),
    )
    with output_folder(out, overwrite, context.obj, [loaded.digest]) as save:
        with progress_bar() as progress:
            result = replay(
                loaded,
                methods,
                orderings,
                seed,
                penalty=penalty,
                cpus=cpus,
                presolve=presolve,
                traces=traces,
                device=device,
                memory=memory,
                threads=threads,
                progress=progress,
            )
        if json:
            show_json(result.as_dict())
        elif table is None and cutoff is None and features is None and cpus == 1:
            show_result(result, beside_paper(summary_table(result)))
        else:
            show_result(result)
        save(Results.of(result))


def _methods(names: list[str], arms: list[str], bandit: str | None, *, bundled: bool) -> list[Any]:
    from gambleta_jax.methods.catalogue import make_method, method_from_arms
    from gambleta_jax.studies.replays import DEFAULT_METHODS

    if bandit is not None and not arms:
        raise InputError(
            "--bandit needs --arm. For a built-in method, write gambleta3:bandit=NAME."
        )
    if not names and not arms:
        names = list(_PAPER_METHODS if bundled else DEFAULT_METHODS)
    own = [method_from_arms(tuple(arms), bandit or "exp3light-a", "gambleta")] if arms else []
    return [*map(make_method, names), *own]
