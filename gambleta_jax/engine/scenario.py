"""Generated scenarios: instances whose runtime distributions are known."""

import inspect
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from gambleta_jax.engine.draws import as_key, threefry_key
from gambleta_jax.errors import InputError, check_integer, check_number, unknown
from gambleta_jax.models.distributions import KINDS, Distributions
from gambleta_jax.numerics.jax_settings import lenient
from gambleta_jax.specs import format_spec, parse_settings
from gambleta_jax.tables.table import RuntimeTable, bare_table

_MOST_RUNS = 10**8


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Instances with fixed features, whose runtimes can be drawn again; made by ``generate``.

    Attributes:
        name: What results call it.
        settings: The arguments of ``generate`` that make it.
        features: A row for each instance.
    """

    name: str
    settings: dict[str, Any]
    features: Float[np.ndarray, "M F"]
    _distributions: Distributions

    def __repr__(self) -> str:
        return f"Scenario({self.name!r})"

    @lenient()
    def runtimes(self, key: PRNGKeyArray) -> Float[Array, "M K"]:
        """Draw runtimes, as a pure function. The cutoff is left for ``play`` to apply.

        Args:
            key: Decides the draw.

        Returns:
            A runtime for each instance and algorithm.
        """
        return self._distributions.draw(threefry_key(key))

    @lenient()
    def probability(self, time: Float[ArrayLike, "*#shape"]) -> Float[Array, "M K"]:
        """Return the true chance that each algorithm has finished each instance by a time.

        Args:
            time: One time, or any array that broadcasts against the instances and algorithms.
        """
        return -jnp.expm1(-self._distributions.cumulative_hazard(time))

    @cached_property
    def table(self) -> RuntimeTable:
        """One draw of the runtimes, as an ordinary table."""
        key = as_key(jnp.array([1, self.settings["seed"]], np.uint32))  # no ordering has this key
        runtimes = np.asarray(self.runtimes(key), np.float64)[..., None]
        cutoff = self.settings["cutoff"]
        instances, algorithms = (tuple(map(str, range(size))) for size in runtimes.shape[:2])
        finished = np.where(runtimes < (cutoff or np.inf), runtimes, np.inf)
        names = tuple(f"x{number}" for number in range(self.features.shape[1]))
        bare = replace(bare_table(instances, algorithms, finished), name=self.name, cutoff=cutoff)
        return replace(bare, feature_names=names, features=self.features)


def generate(
    kind: str = "lognormal",
    instances: int = 1000,
    algorithms: int = 4,
    features: int = 2,
    signal: float = 1.0,
    spread: float = 1.0,
    correlation: float = 0.0,
    cutoff: float | None = None,
    seed: int = 0,
    drift: float = 0.0,
) -> Scenario:
    """Make a scenario whose true runtime distributions are known, to use in place of a table.

    The features are standard normal. An algorithm's log runtime is a linear function of them, plus
    noise. In a replay, each ordering draws its own runtimes.

    Args:
        kind: ``lognormal``, ``weibull`` or ``pareto``. The last two have the shape ``1 / spread``.
        instances: How many instances it has.
        algorithms: How many algorithms.
        features: How many features.
        signal: The standard deviation of the features' effect on a log runtime. At 0 the features
            say nothing, and all algorithms are alike.
        spread: Multiplies the noise.
        correlation: Between any two algorithms' noise on one instance, as a Gaussian copula. It
            leaves each algorithm's own distribution as it is.
        cutoff: The time limit for an instance. Typical runtimes are near 1.
        seed: Decides the features, their effects and ``table``.
        drift: How far the effects change from the first row to the last. At 1, the last row's are
            independent of the first's, and as strong. Replay it with ``order="file"``.

    Returns:
        The scenario, which ``replay`` and ``prepare`` take in place of a table.

    >>> import jax
    >>> scenario = generate("weibull", instances=5, algorithms=2, signal=0)
    >>> round(float(scenario.probability(1.0)[0, 0]), 3)
    0.632
    >>> scenario.runtimes(jax.random.key(0)).shape
    (5, 2)
    """
    settings = {
        key: value.item() if hasattr(value, "item") else value for key, value in locals().items()
    }
    _check(**settings)
    random = np.random.default_rng(seed)
    effects = _effects(random, features, algorithms, signal)
    values = random.normal(size=(instances, features))
    location = values @ effects
    if drift:  # turning from one set of effects to another keeps their strength
        angle = np.linspace(0, drift * np.pi / 2, instances)[:, None]
        location *= np.cos(angle)
        location += (np.sin(angle) * values) @ _effects(random, features, algorithms, signal)
    numbers: Any = (np.asarray(number, np.float32) for number in (location, spread, correlation))
    defaults = inspect.signature(generate).parameters
    changed = {
        key: value for key, value in list(settings.items())[1:] if value != defaults[key].default
    }
    return Scenario(format_spec(kind, changed), settings, values, Distributions(kind, *numbers))


def _effects(
    random: Any, features: int, algorithms: int, signal: float
) -> Float[np.ndarray, "F K"]:
    effects = random.normal(size=(features, algorithms))
    # Centred, so that the features tell which algorithm is best, and not just what is hard.
    effects -= effects.mean(axis=1, keepdims=True) * (algorithms > 1)
    return effects * (signal * np.sqrt(algorithms) / (np.linalg.norm(effects) or 1))


def read_scenario(spec: str) -> Scenario:
    """Make a scenario from text such as ``lognormal:algorithms=4,signal=2``."""
    _, *parameters = inspect.signature(generate).parameters.values()
    settings = parse_settings(spec, parameters)
    return replace(generate(spec.partition(":")[0].strip(), **settings), name=spec)


def table_of(source: RuntimeTable | Scenario) -> tuple[RuntimeTable, Scenario | None]:
    """Accept a scenario wherever a table is accepted."""
    if not isinstance(source, RuntimeTable | Scenario):
        raise InputError(f"expected a table from load_table, not {type(source).__name__}.")
    return (source.table, source) if isinstance(source, Scenario) else (source, None)


def _check(kind: str, instances: int, algorithms: int, features: int, **numbers: Any) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of scenario", kind, KINDS)
    check_integer("instances", instances, 1)
    check_integer("algorithms", algorithms, 1, 10_000)
    check_integer("features", features, 0, 10_000)
    if instances * max(algorithms, features) > _MOST_RUNS:
        raise InputError(f"a scenario may have {_MOST_RUNS:,} runtimes or feature values at most.")
    check_integer("seed", numbers["seed"], 0, 2**32 - 1)
    check_number("drift", numbers["drift"], 0, 1)
    check_number("signal", numbers["signal"], 0, 10)
    check_number("spread", numbers["spread"], 1e-6, 10)
    check_number("correlation", numbers["correlation"], -1 / max(algorithms - 1, 1), 1)
    if numbers["cutoff"] is not None:
        check_number("cutoff", numbers["cutoff"], 1e-12, 1e20)
