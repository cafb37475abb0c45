"""The paper's two systems and GambleTA-plus, put together from their parts."""

from dataclasses import dataclass, replace
from typing import Any

from gambleta_jax import allocators, bandits
from gambleta_jax.allocators import Allocator
from gambleta_jax.allocators.base import AnyAllocator, BuiltInAllocator
from gambleta_jax.allocators.descent import DEFAULT_STEPS
from gambleta_jax.allocators.hazard_index import OPENING, PATIENCE
from gambleta_jax.bandits.catalogue import BANDIT_CATALOGUE, BanditChoice
from gambleta_jax.errors import InputError, check_number
from gambleta_jax.methods.base import Preset
from gambleta_jax.methods.gambleta_bandit import gambleta
from gambleta_jax.methods.gambleta_mixture import mixed_gambleta
from gambleta_jax.models import pooled_hazards
from gambleta_jax.models.catalogue import MODEL_CATALOGUE, ModelChoice
from gambleta_jax.models.pooled import CURIOSITY, OPTIMISM, SAMPLING, SMOOTHING
from gambleta_jax.parts import has_setting, with_setting

_BANDIT_RATE = 0.05  # slow, as the few losses of a small table say little about the arms


def paper_allocators(
    static: bool = False,
    steps: int = DEFAULT_STEPS,
    always_descend: bool = False,
    exact: bool = False,
) -> list[BuiltInAllocator]:
    """Return the uniform allocator, and the quantile allocators for ``α`` = 0.1, …, 0.9."""
    alphas = (tenths / 10 for tenths in range(1, 10))
    quantiles = [
        allocators.quantile(alpha, static, steps, always_descend, exact) for alpha in alphas
    ]
    return [allocators.uniform(), *quantiles]


@dataclass(frozen=True)
class alone(Preset):
    """One allocator as a method, with the paper's model."""

    allocator: AnyAllocator

    @property
    def name(self) -> str:
        return self.allocator.name

    def _assembled(self) -> gambleta:
        return gambleta([self.allocator])


class _PaperMethod(Preset):
    static: bool
    steps: int
    bins: int | None
    always_descend: bool
    model: ModelChoice
    exact: bool

    def _check(self) -> None:
        model = MODEL_CATALOGUE.read(self.model)
        if self.bins is not None:
            if not has_setting(model, "bins"):
                raise InputError("this model takes no bins. Leave them out.")
            # The model alone holds them, so that a sweep of either finds the one that counts.
            model = with_setting(model, "bins", self.bins)
            self._set("bins", None)
        self._set("model", model)
        super()._check()

    @property
    def _allocators(self) -> list[BuiltInAllocator]:
        return paper_allocators(self.static, self.steps, self.always_descend, self.exact)


@dataclass(frozen=True)
class gambleta3(_PaperMethod):
    """GambleTA3: Exp3Light-A chooses among the paper's ten allocators.

    Args:
        bandit: A name, a ``Bandit``, or a factory ``(num_arms, num_trials) -> Bandit``.
        static: Keep an instance's first share, rather than plan again as time passes.
        steps: The length of the descent that finds a share.
        bins: How many steps the model's scale of time has. By default that is left to the model.
        always_descend: Descend even from a share that is proved to be within 1% of the best.
        model: ``kaplan-meier``, ``pooled-hazards``, or a factory ``problem -> Model``.
        exact: Find each share by enumeration, for two algorithms on one CPU. See ``quantile``.

    >>> import gambleta_jax as gj
    >>> problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    >>> gambleta3(bandit="scale-free").start(problem).arms[:3]
    ('uniform', 'quantile:0.1', 'quantile:0.2')
    """

    bandit: BanditChoice = "exp3light-a"
    static: bool = False
    steps: int = DEFAULT_STEPS
    bins: int | None = None
    always_descend: bool = False
    model: ModelChoice = "kaplan-meier"
    exact: bool = False
    name = "gambleta3"

    def _check(self) -> None:
        self._set("bandit", BANDIT_CATALOGUE.read(self.bandit))
        super()._check()

    def _assembled(self) -> gambleta:
        return gambleta(self._allocators, self.bandit, self.model, self.name)


@dataclass(frozen=True)
class gambleta4(_PaperMethod):
    """GambleTA4: Exp4 mixes the shares of the paper's ten allocators.

    Args:
        static: Keep an instance's first share, rather than plan again as time passes.
        steps: The length of the descent that finds a share.
        bins: How many steps the model's scale of time has. By default that is left to the model.
        always_descend: Descend even from a share that is proved to be within 1% of the best.
        model: ``kaplan-meier``, ``pooled-hazards``, or a factory ``problem -> Model``.
        exact: Find each share by enumeration, for two algorithms on one CPU. See ``quantile``.

    >>> import gambleta_jax as gj
    >>> problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    >>> gambleta4(static=True).start(problem).arms[-1]
    'quantile:0.9,static=true'
    """

    static: bool = False
    steps: int = DEFAULT_STEPS
    bins: int | None = None
    always_descend: bool = False
    model: ModelChoice = "kaplan-meier"
    exact: bool = False
    name = "gambleta4"

    def _assembled(self) -> mixed_gambleta:
        return mixed_gambleta(self._allocators, self.model, self.name)


class _DefaultBandit(bandits.scale_free):
    """The bandit of GambleTA-plus, whose prior is left to the method's ``uniform_weight``."""


@dataclass(frozen=True)
class gambleta_plus(Preset):
    """GambleTA-plus: a scale-free bandit over the uniform and index allocators, on pooled hazards.

    The defaults are meant for every table; the settings exist to take it apart.

    Args:
        opening: As for ``allocators.index``.
        patience: Likewise.
        lag: As for ``allocators.index`` and ``models.pooled_hazards``. By default it is learned.
        sampling: As for ``models.pooled_hazards``.
        smoothing: Likewise.
        curiosity: Likewise.
        neighbours: Whether to use the features.
        uniform_weight: The uniform arm's prior weight, unless ``bandit`` is given.
        bandit: A name, a ``Bandit`` or a factory, in place of the slow ``scale-free``.
        bins: How many steps the model's scale of time has.
        optimism: As for ``models.pooled_hazards``.
        long_runs: Whether to spend an instance that looks lost on one long run.

    >>> import gambleta_jax as gj
    >>> problem = gj.prepare(gj.load_table([[1.0, 9.0]])).problem
    >>> gambleta_plus(lag=0).start(problem).arms
    ('uniform', 'index')
    """

    opening: float = OPENING
    patience: float = PATIENCE
    lag: float | None = None
    sampling: float = SAMPLING
    smoothing: float = SMOOTHING
    curiosity: float = CURIOSITY
    neighbours: bool = True
    uniform_weight: float = 0.002
    bandit: BanditChoice | None = None
    bins: int = 32
    optimism: float = OPTIMISM
    long_runs: bool = True
    name = "gambleta-plus"

    def _check(self) -> None:
        check_number("uniform_weight", self.uniform_weight, 1e-9, 1 - 1e-9)
        bandit = _DefaultBandit(2, rate=_BANDIT_RATE) if self.bandit is None else self.bandit
        self._set("bandit", BANDIT_CATALOGUE.read(bandit))
        super()._check()

    def _assembled(self) -> gambleta:
        index: AnyAllocator = allocators.index(self.lag, self.opening, self.patience)
        if not self.neighbours:  # nothing reads the features, so there is no cost to wait out
            index = Allocator(index.name, index.plan, uses_features=False, opening=self.opening)
        bandit: Any = self.bandit
        if isinstance(bandit, _DefaultBandit) and bandit.prior is None:
            bandit = replace(bandit, prior=(self.uniform_weight, 1 - self.uniform_weight))
        model = pooled_hazards(
            bins=self.bins,
            lag=self.lag,
            sampling=self.sampling,
            smoothing=self.smoothing,
            curiosity=self.curiosity,
            neighbours=self.neighbours,
            optimism=self.optimism,
            long_runs=self.long_runs,
        )
        return gambleta([allocators.uniform(), index], bandit, model, self.name)
