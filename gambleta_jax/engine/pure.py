"""One ordering and one game as pure functions, for the caller's ``jit``, ``vmap`` and ``scan``."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from gambleta_jax.bandits import Environment
from gambleta_jax.bandits.base import ROUNDING, check_arms, check_game, refuse_derivative
from gambleta_jax.bandits.catalogue import BanditChoice, make_bandit
from gambleta_jax.bandits.environment import BuiltInEnvironment, Matrix
from gambleta_jax.bandits.environment_catalogue import (
    ENVIRONMENT_CATALOGUE,
    game_size,
    make_environment,
)
from gambleta_jax.engine.compiler_tricks import vmap_primitive
from gambleta_jax.engine.compiler_tricks.compiling import vmap_mode
from gambleta_jax.engine.draws import draw_ordering, threefry_key
from gambleta_jax.engine.game_loop import PlayedGame, record_games
from gambleta_jax.engine.ordering import PlayOptions, play_ordering
from gambleta_jax.engine.scenario import Scenario, table_of
from gambleta_jax.engine.setting import Prepared, Rules, Setting, within_cutoff
from gambleta_jax.engine.trajectory import ARM_COSTS
from gambleta_jax.errors import InputError, check_integer, is_traced
from gambleta_jax.methods.base import AnyMethod, checked_start
from gambleta_jax.methods.catalogue import MethodChoice, make_method
from gambleta_jax.methods.instance import Status, fault_error
from gambleta_jax.numerics import Index, float_type
from gambleta_jax.numerics.forms import tracing_for
from gambleta_jax.numerics.jax_settings import lenient
from gambleta_jax.parts import as_arrays, is_built_in
from gambleta_jax.tables.limits import MAX_LOSS
from gambleta_jax.tables.table import RuntimeTable

_GAMES_AT_ONCE = 128  # with fewer, LLVM unrolls the loop over them in place of vectorising it


class Played(NamedTuple):
    """The outcome of ``play``, with an entry for each instance outside the training set.

    Attributes:
        order: The instances, as rows of the table, in the order played. The next three follow it.
        cost: With the penalty for a timeout; NaN where a fault occurred.
        solved: Whether an algorithm finished within the cutoff.
        arm: The arm that the method drew, or −1 for a mixture.
        status: 0 unless a fault occurred: see ``raise_for_status``.
    """

    order: Int[Array, " M"]
    cost: Float[Array, " M"]
    solved: Bool[Array, " M"]
    arm: Int[Array, " M"]
    status: Index


@lenient()
def prepare(
    table: RuntimeTable | Scenario, penalty: float = 10.0, cpus: int = 1, *, presolve: bool = False
) -> Prepared:
    """Turn a table or a scenario into arrays for ``play``. This finds the neighbours once.

    Args:
        table: From ``load_table``, or a scenario from ``generate``.
        penalty: An instance that reaches the cutoff costs so many cutoffs.
        cpus: Shares sum to this with none above 1, and costs are wall-clock time.
        presolve: End an instance that computing the features has solved.

    Returns:
        A pytree of arrays for ``play`` and ``play_all_arms``. What it holds is not public.

    >>> import gambleta_jax as gj
    >>> arrays = prepare(gj.load_table([[1.0, 30.0], [50.0, 2.0]]))
    >>> play("uniform", arrays, jax.random.key(0)).cost.sum().item()
    6.0
    """
    rules = Rules(0, penalty, cpus, presolve)
    (table, scenario) = table_of(table)
    return jax.device_put(Setting(table, rules, scenario=scenario).prepared())


def play(
    method: MethodChoice,
    arrays: Prepared,
    key: PRNGKeyArray,
    order: Int[ArrayLike, " M"] | None = None,
    runtimes: Float[ArrayLike, "M K *P"] | None = None,
    warm: int = 0,
) -> Played:
    """Play a method on one ordering of a table, as a pure function.

    Ordering ``i`` of ``replay(table, method, seed=s)`` is this with the key
    ``jax.random.fold_in(jax.random.key(s), i)``, up to rounding.

    Args:
        method: A name or a value, as for ``replay``. Any setting that is a float may be traced;
            its range is then not checked.
        arrays: From ``prepare``.
        key: Decides the order, the repetition of each run or a scenario's runtimes, and
            the method's own draws.
        order: Each row of the table once, in place of a random order.
        runtimes: In place of the table's, with ``inf`` for a run that never finishes. NaN means
            that there is no such run, wherever it stands: a repetition is drawn from the others,
            and an algorithm with no run at all never finishes. The table's cutoff and features
            apply. Without a cutoff, the models' range of times stays that of the table.
        warm: Use the first so many instances as a training set, and play only the rest.

    Returns:
        Each instance's cost, in the order played.

    >>> from gambleta_jax import allocators, load_table
    >>> arrays = prepare(load_table([[1.0, 30.0], [50.0, 2.0]]))
    >>> def cost(weight):
    ...     share = allocators.fixed_share([weight, 1 - weight])
    ...     return play(share, arrays, jax.random.key(0)).cost.mean()
    >>> jax.vmap(cost)(jnp.array([0.5, 0.75])).astype(int).tolist()
    [3, 4]
    """
    return _checked_play(make_method(method), arrays, key, order, runtimes, warm)[0]


def play_all_arms(
    method: MethodChoice,
    arrays: Prepared,
    key: PRNGKeyArray,
    order: Int[ArrayLike, " M"] | None = None,
    runtimes: Float[ArrayLike, "M K *P"] | None = None,
    warm: int = 0,
) -> tuple[Played, Float[Array, "M N"]]:
    """Play as ``play`` does, and also find what each of the method's arms would have cost.

    Each arm plans on the model as it stood before the instance. The method learns only from the
    arm that it drew, so it decides as it does in ``play``.

    Args:
        method: A method that has arms, such as GambleTA.
        arrays: As for ``play``.
        key: Likewise.
        order: Likewise.
        runtimes: Likewise.
        warm: Likewise.

    Returns:
        What ``play`` returns, and each arm's cost on each instance in the order played. A cost is
        ``inf`` if the arm would never finish, and NaN if its allocator returned an invalid step.

    >>> from gambleta_jax import allocators, load_table, methods
    >>> arrays = prepare(load_table([[1.0, 30.0], [50.0, 2.0]]))
    >>> method = methods.gambleta([allocators.uniform(), allocators.single_algorithm("0")])
    >>> played, arm_costs = play_all_arms(method, arrays, jax.random.key(0))
    >>> arm_costs.sum(axis=0).tolist()
    [6.0, 51.0]
    >>> regret = played.cost.sum() - arm_costs.sum(axis=0).min()
    """
    if (made := make_method(method)).single_arms is None:
        raise InputError(f"{made.name} does not choose among allocators, so it has no arms.")
    played, details = _checked_play(made, arrays, key, order, runtimes, warm, ARM_COSTS)
    return played, details[ARM_COSTS]


@lenient()
def _checked_play(
    made: AnyMethod, arrays: Prepared, key: Any, order: Any, runtimes: Any, warm: int, *traces: str
) -> tuple[Played, dict[str, Array]]:
    if not isinstance(arrays, Prepared):
        raise InputError(f"expected arrays from gj.prepare, not {type(arrays).__name__}.")
    if arrays.feature_costs.dtype != float_type():
        raise InputError("these arrays have another precision. Call gj.prepare again.")
    size = arrays.problem.num_instances
    check_integer("warm", warm, 0, size - 1)
    arrays = arrays._replace(problem=replace(arrays.problem, warm=bool(warm)))
    if runtimes is not None:
        arrays = _with_runtimes(arrays, runtimes)
    if order is not None:
        order = jnp.asarray(order)
        if order.shape != (size,) or not jnp.issubdtype(order.dtype, jnp.integer):
            raise InputError(f"order must be {size:,} whole numbers, not {jax.typeof(order)}.")
    checked_start(made, arrays.problem)
    options = PlayOptions(warm=int(warm), traces=("arm", *traces))
    return _call(_play, [made], arrays._for_method(made), threefry_key(key), order, options=options)


def _call(function: Callable, parts: list[Any], *arguments: Any, **static: Any) -> Any:
    """Call a function of parts. Built-in ones compile once, even in a Python loop."""
    parts = as_arrays(parts)
    if is_built_in(parts):
        jitted = _jitted(function, "is_fast", *static)
        call = partial(jitted, is_fast=vmap_primitive.is_allowed(), **static)
    else:
        call = partial(function, is_fast=False, **static)
    with tracing_for(vmap_mode(jax.default_backend())):
        if jax.sharding.get_abstract_mesh().manual_axes:
            return _call_on_shard(call, *parts, *arguments)
        return call(*parts, *arguments)


def _call_on_shard(call: Callable[..., Any], *arguments: Any) -> Any:
    """Under ``shard_map``, each loop would have to start from values that are marked as varying.

    An inner ``shard_map`` turns that check off. JAX 0.12 refuses one, so there the caller must.
    """
    whole = jax.sharding.PartitionSpec()
    try:
        unchecked = jax.shard_map(call, in_specs=whole, out_specs=whole, check_vma=False)
        return jax.jit(unchecked)(*arguments)
    except ValueError as error:
        if "already manual" not in str(error):
            raise
    try:
        return call(*arguments)
    except (TypeError, ValueError) as error:
        if "varying" not in str(error):
            raise
        raise InputError("with this version of JAX, give check_vma=False to shard_map.") from None


@cache
def _jitted(function: Callable[..., Any], *static: str) -> Callable[..., Any]:
    return jax.jit(function, static_argnames=static)


def _play(
    method: AnyMethod,
    arrays: Prepared,
    key: PRNGKeyArray,
    order: Any,
    is_fast: bool,
    options: PlayOptions,
) -> tuple[Played, dict[str, Array]]:
    size = arrays.problem.num_instances
    warm = options.warm
    draws = draw_ordering(key, arrays.repetitions, size)
    is_order = jnp.array(True)
    if order is not None:
        is_order = jnp.all(jnp.sort(order) == jnp.arange(size))
        draws = draws._replace(order=jnp.clip(order, 0, size - 1).astype(jnp.int32))
    play = partial(vmap_primitive.call_as_one_loop, play_ordering) if is_fast else play_ordering
    trajectory = play(method, arrays, draws, options=options)
    is_negative = jnp.any(arrays.runtimes < 0, axis=(1, 2))[draws.order]
    is_negative = is_negative[warm:] | is_negative[:warm].any()
    status = jnp.where(is_negative, Status.BAD_RUNTIME.value, trajectory.status)
    status = jnp.where(is_order, status, Status.BAD_ORDER.value)
    cost, fault = _with_faults(trajectory.cost, status)
    solved = status == Status.SOLVED.value
    played = Played(draws.order[warm:], cost, solved, trajectory.details["arm"], fault)
    return played, trajectory.details


def _with_runtimes(arrays: Prepared, runtimes: Any) -> Prepared:
    values = runtimes if is_traced(runtimes) else np.asarray(runtimes, float)
    sizes = arrays.problem.num_instances, arrays.problem.num_algorithms
    if values.shape[:2] != sizes or values.ndim > 3 or not values.size:
        raise InputError(
            f"runtimes must have the table's shape {sizes}, and may have an axis of repetitions "
            f"after that; got {values.shape}."
        )
    values = values.reshape(*sizes, -1)
    repetitions = None
    if values.shape[2] > 1:  # as in a table, the runs that exist come first
        library = values.__array_namespace__()
        missing = library.isnan(values)
        values = library.take_along_axis(values, library.argsort(missing, stable=True), axis=2)
        repetitions = library.maximum(library.sum(~missing, axis=2), 1)
    finished = within_cutoff(values, arrays.problem.cutoff)
    return arrays._replace(runtimes=finished, repetitions=repetitions)


@lenient()
def play_game(
    bandit: BanditChoice,
    losses: Any,
    key: PRNGKeyArray,
    *,
    arms: int | None = None,
    trials: int | None = None,
) -> PlayedGame:
    """Play one game of a bandit, as a pure function.

    Run ``i`` of ``regret(losses, bandit, seed=s)`` is this with the key
    ``jax.random.fold_in(jax.random.key(s), i)``, up to rounding.

    Args:
        bandit: A name, a ``Bandit`` or a factory, as for ``regret``. Any setting that is a float
            may be traced. One that takes a bound gets the game's by default.
        losses: A matrix with a row for each trial, which may be traced. Or an environment: a name
            such as ``"pareto:shape=2"``, an ``Environment`` or a loss function. Your own may react
            to the player, and may read traced values.
        key: Decides the losses and the bandit's draws.
        arms, trials: The size of an environment's game, by default 10 and 1,000.

    Returns:
        Each trial's arm and loss, and the regret.

    >>> game = play_game("ucb1", [[1.0, 0.0]] * 5, jax.random.key(0))
    >>> int(game.arm.sum()), float(game.regret)
    (4, 1.0)
    """
    if isinstance(losses, str | Environment | BuiltInEnvironment) or callable(losses):
        unfitted = ENVIRONMENT_CATALOGUE.read(losses)
        arms, trials = game_size(unfitted, arms, trials)
        environment = make_environment(unfitted, arms, trials)
        bound = environment.loss_bound
    else:
        environment, bound = _matrix_game(losses, arms, trials)
        arms = environment.num_arms
        trials = environment.num_trials
    if isinstance(environment, BuiltInEnvironment):
        _check_precision(environment)
    fitted = make_bandit(bandit, arms, trials, bound)
    check_arms(fitted, arms)
    refuse_derivative(fitted)
    return _call(_play_game, [fitted, environment], threefry_key(key), arms=arms, trials=trials)


def _matrix_game(given: Any, arms: int | None, trials: int | None) -> tuple[Matrix, Any]:
    """Return the environment, and the bound on its losses."""
    library = jnp if any(map(is_traced, jax.tree.leaves(given))) else np
    losses = library.asarray(given, dtype=float)
    if losses.ndim != 2 or not losses.size:
        raise InputError(f"losses must have the axes [trials, arms], not the shape {losses.shape}.")
    num_trials, num_arms = losses.shape
    if arms not in (None, num_arms) or trials not in (None, num_trials):
        raise InputError(f"the losses have the shape {losses.shape}. Leave out arms and trials.")
    check_game(num_arms, num_trials)
    largest = library.where(library.isfinite(losses), losses, 0).max()
    bound = library.where(largest > 0, largest, 1).clip(ROUNDING / MAX_LOSS, MAX_LOSS / ROUNDING)
    return Matrix(num_arms, num_trials, losses), bound


def _check_precision(environment: BuiltInEnvironment) -> None:
    """``regret`` turns to float64 by itself, but a function within a caller's ``jit`` cannot."""
    is_known = not any(map(is_traced, jax.tree.leaves(environment)))
    if is_known and float_type() is np.float32 and environment.needs_float64:
        raise InputError(
            "the arms' losses differ by too little of their size for float32. Subtract what they "
            "have in common, or enable jax_enable_x64."
        )


def _play_game(*arguments: Any, is_fast: bool, **size: int) -> PlayedGame:
    if is_fast:
        return vmap_primitive.call_as_one_loop(
            record_games, *arguments, width=_GAMES_AT_ONCE, **size
        )
    return record_games(lambda step: partial(step, *arguments), **size)


def _with_faults(
    values: Float[Array, " M"], status: Int[Array, " M"]
) -> tuple[Float[Array, " M"], Index]:
    """Put NaN at each fault, so that no mean can hide it, and return the first one's status."""
    is_fault = status > Status.TIMEOUT.value
    first = jnp.where(is_fault.any(), status[is_fault.argmax()], 0).astype(jnp.int32)
    return jnp.where(is_fault, jnp.nan, values), first


def raise_for_status(played: Played | PlayedGame, table: RuntimeTable | None = None) -> None:
    """Raise an ``InputError`` for the first fault in what ``play`` or ``play_game`` has returned.

    Call it outside ``jit``, on one result or on a batch.

    Args:
        played: What ``play`` or ``play_game`` has returned.
        table: If given, the error has the instance's name in place of its number.

    >>> raise_for_status(play_game("ucb1", [[1.0, -1.0]] * 5, jax.random.key(0)))
    ... # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    InputError: the bandit met a negative loss
    """
    if not isinstance(played, Played | PlayedGame):
        raise InputError(f"expected what play or play_game returns, not {type(played).__name__}.")
    if is_traced(played.status):
        raise InputError("call raise_for_status outside jit and vmap, on what they return.")
    if not len(faults := np.argwhere(np.asarray(played.status)[..., None])):
        return
    lane = tuple(faults[0][:-1].tolist())
    faulty: Any = jax.tree.map(lambda values: np.asarray(values)[lane], played)
    batch = f"at {list(lane)} in the batch, " if lane else ""
    if isinstance(faulty, PlayedGame):
        trial = np.isnan(faulty.loss).argmax()
        raise fault_error(int(faulty.status), f"{batch}the bandit", f"trial {trial}")
    instance = int(faulty.order[np.isnan(faulty.cost).argmax()])
    name = instance if table is None else table.instances[instance]
    raise fault_error(faulty.status, f"{batch}the method", f"instance {name!r}")
