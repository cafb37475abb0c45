"""Compare the share optimiser with the exact optimum, on distributions from real tables.

python -m scripts.optimiser_accuracy ASLIB_FOLDER
"""

import argparse
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import gambleta_jax as gj
from gambleta_jax.allocators import Descent, optimise_share, portfolio_quantile
from gambleta_jax.models import Forecast, TimeGrid
from gambleta_jax.reports.tables import TextTable, percent
from scripts.pages import RESULTS, load_scenarios, write_page
from scripts.reference.knapsack import least_time

GRID = TimeGrid(1e-5, 1.0, 32)  # in units of the cutoff


def draw_case(
    tables: list[gj.RuntimeTable], size: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return hazards, times spent, α and the exact quantile, for some algorithms of some table.

    The distributions are empirical ones over 20 to 400 instances, and half are conditioned.
    """
    while True:
        table = random.choice([table for table in tables if len(table.algorithms) >= size])
        rows = random.choice(len(table.instances), int(20 * 20 ** random.random()))
        runtimes = table.runtimes[rows][
            :, random.choice(len(table.algorithms), size, replace=False), 0
        ]
        survival = np.mean(runtimes[:, :, None] / table.cutoff > GRID.edges[1:], axis=0)
        cumulative = np.pad(-np.log(np.maximum(survival, 1e-3)), ((0, 0), (1, 0)))
        spent = random.dirichlet(np.ones(size)) * 10 ** random.uniform(-4, -1) * random.integers(2)
        alpha = random.integers(1, 10) / 10
        curves = []
        for hazard, start in zip(cumulative, spent, strict=True):
            times = np.append(start, GRID.edges[start < GRID.edges])
            curves.append(
                (
                    times - start,
                    np.interp(times, GRID.edges, hazard) - np.interp(start, GRID.edges, hazard),
                )
            )
        # Skip unreachable targets, and curves that level off right on one: rounding decides there.
        below, above = (
            least_time(curves, -np.log1p(-alpha) * (1 + hair)) for hair in (-2e-4, 2e-4)
        )
        if above < 1.005 * below:
            return np.diff(cumulative), spent, alpha, least_time(curves, -np.log1p(-alpha))


def excesses(
    tables: list[gj.RuntimeTable], size: int, cases: int, steps: tuple[int, ...]
) -> pd.DataFrame:
    """Return by how much each case's optimised quantile exceeds the exact one."""
    random = np.random.default_rng(size)
    hazards, spent, alphas, exact = map(
        np.array, zip(*(draw_case(tables, size, random) for _ in range(cases)), strict=True)
    )

    def achieved(hazard: jax.Array, spent: jax.Array, alpha: jax.Array) -> jax.Array:
        forecast = Forecast.from_hazards(GRID, hazard)
        shares = [
            optimise_share(forecast, alpha, spent, descent=Descent(count)).share for count in steps
        ]
        return jax.vmap(lambda share: portfolio_quantile(forecast, share, alpha, spent))(
            jnp.stack(shares)
        )

    quantiles = np.asarray(jax.jit(jax.vmap(achieved))(hazards, spent, alphas))
    return pd.DataFrame(quantiles / exact[:, None] - 1, columns=steps)


def main() -> None:
    """Write results/optimiser.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=int, default=200)
    options = parser.parse_args()
    tables, steps, rows = load_scenarios(options.folder), (0, Descent().steps, 20), []
    for size in (2, 4, 8, 16, 24):
        excess = excesses(tables, size, options.cases, steps)
        rows.append(
            [
                str(size),
                *(percent((excess[count] <= 0.02).mean()) for count in steps),
                percent(excess[steps[1]].max()),
            ]
        )
    header = [
        "algorithms",
        "start alone",
        f"{steps[1]} steps (default)",
        "20 steps",
        "worst excess (default)",
    ]
    write_page(
        RESULTS / "optimiser.md",
        "# Accuracy of the share optimiser",
        "The part of cases whose quantile is within 2% of the exact optimum, of "
        f"{options.cases} for each size. A case is some algorithms of an ASlib scenario, with "
        "their empirical distributions over 20 to 400 instances, and α from 0.1 to 0.9; half are "
        "conditioned on time spent. Made by `python -m scripts.optimiser_accuracy FOLDER`.",
        TextTable(header, rows),
    )


if __name__ == "__main__":
    main()
