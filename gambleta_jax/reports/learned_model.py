"""A look at the runtime model that a method has learned by the end of an ordering."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import ArrayLike, Float
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gambleta_jax.engine.scenario import Scenario, table_of
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.errors import InputError, check_integer, unknown
from gambleta_jax.methods.catalogue import MethodChoice, make_method, method_name
from gambleta_jax.models import Forecast
from gambleta_jax.models.ledger import NUM_NEIGHBOURS
from gambleta_jax.reports import style as look
from gambleta_jax.reports.style import add_legend, label, line_styles, log_scale, new_figure, styled
from gambleta_jax.studies.learning import learn_forecasts
from gambleta_jax.tables.table import RuntimeTable

_MOST_DRAWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class LearnedModel:
    """A method's runtime model after a replay; made by ``learn_model``."""

    _name: str
    _setting: Setting
    _predict: Callable[[Float[np.ndarray, " F"]], Forecast]

    def probability(
        self,
        time: Float[ArrayLike, "*times"],
        features: Float[ArrayLike, " F"] = (),  # type: ignore[assignment]
    ) -> Float[np.ndarray, "*times K"]:
        """Return each algorithm's chance of finishing by a time, or by each of several.

        Args:
            time: A running time.
            features: An instance's, in the table's order. It need not be in the table.
        """
        names = self._setting.table.feature_names
        values = np.asarray(features, float).ravel()
        if len(values) != len(names):
            raise InputError(f"expected the {len(names)} features {names}, not {len(values)}.")
        forecast = self._predict(values)
        times = np.asarray(time, float)
        return np.asarray(jax.vmap(forecast.probability)(times.ravel())).reshape(*times.shape, -1)

    @styled()
    def plot(self, instance: str | int = 0) -> Figure:
        """Draw the model for an instance, by name or number, and return the Matplotlib figure.

        Dashed lines show a generated scenario's truth, or else the recorded runtimes of the
        instances that are nearest by their features. The six likeliest algorithms are drawn.

        Args:
            instance: The instance whose distributions are drawn.

        Returns:
            The figure.
        """
        table = self._setting.table
        times = self._setting.cactus_times
        if isinstance(instance, str) and instance not in table.instances:
            raise unknown("instance", instance, table.instances)
        row = table.instances.index(instance) if isinstance(instance, str) else instance
        check_integer("instance", row, 0, len(table.instances) - 1)
        model = self.probability(times, table.features[row])
        (source, truth) = self._truth(row)
        drawn = np.sort(np.argsort(-model.sum(axis=0), kind="stable")[:_MOST_DRAWN])
        figure = new_figure()
        handles = {}
        axes = figure.subplots()
        for column, style in zip(drawn, line_styles(map(str, drawn)).values(), strict=True):
            handles[table.algorithms[column]] = look.draw_line(axes, times, model[:, column], style)
            axes.plot(times, truth[:, column], color=style["color"], linestyle="--")
        log_scale(axes, "x")
        look.add_title(
            figure, f"{label(self._name)}'s model for instance {label(table.instances[row])}"
        )
        axes.set_xlabel(f"the algorithm's own time ({label(table.unit)})")
        axes.set(ylabel="chance of having finished", ylim=(0, 1.02))
        return add_legend(figure, handles | {source: Line2D([], [], color="black", linestyle="--")})

    def _truth(self, row: int) -> tuple[str, Float[np.ndarray, "T K"]]:
        setting = self._setting
        times = self._setting.cactus_times
        if setting.scenario:
            return "truth", np.array([setting.scenario.probability(time)[row] for time in times])
        points = setting.sites.points[setting.sites.site]
        distance = np.abs(points - points[row]).sum(axis=1)
        runs = setting.table.runtimes[distance <= np.sort(distance)[:NUM_NEIGHBOURS].max()]
        finished = [np.sum(runs <= time, axis=(0, 2)) for time in times]
        counts = np.sum(~np.isnan(runs), axis=(0, 2))
        return f"the {len(runs):,} nearest instances", finished / counts


def learn_model(
    table: RuntimeTable | Scenario, method: MethodChoice = "gambleta3", seed: int = 0
) -> LearnedModel:
    """Replay the first ordering of ``replay(table, method, seed=seed)``, and return its model.

    The model has seen only what the method saw: each winner's runtime, and censored runs.

    Args:
        table: From ``load_table``, or a scenario from ``generate``.
        method: Any that learns runtime distributions, given as for ``replay``.
        seed: Decides the ordering.

    Returns:
        The model as it stands after the last instance.

    >>> import gambleta_jax as gj
    >>> scenario = gj.generate(instances=200, algorithms=2, features=1, signal=2)
    >>> chances = learn_model(scenario).probability(1.0, features=[1.5])
    >>> truth = scenario.probability(1.0)[scenario.features.argmax()]
    >>> int(chances.argmax()) == int(truth.argmax())
    True
    """
    (table, scenario) = table_of(table)
    made = make_method(method)
    setting = Setting(table, Rules(seed), scenario=scenario)
    return LearnedModel(method_name(method), setting, learn_forecasts(setting, made))
