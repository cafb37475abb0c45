"""Draw results/shares: the shares of gambleta-plus over time, on one made-up instance."""

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

import gambleta_jax as gj
from gambleta_jax.reports.report import save_figure
from gambleta_jax.reports.style import COLOURS, new_figure, styled
from scripts.pages import RESULTS
from scripts.results.common import Options

CUTOFF = 600
NEEDS = np.array([np.inf, 35.0, 400.0])  # on the instance that is drawn


def known_instances() -> gj.RuntimeTable:
    """The first solver is quick or hopeless, and the others are slower and surer."""
    random = np.random.default_rng(0)
    runtimes = random.lognormal(np.log([2, 30, 60]), 1, (200, 3))
    runtimes[random.random(runtimes.shape) < [0.25, 0.3, 0.1]] = np.inf
    return gj.load_table(runtimes, cutoff=CUTOFF)


def race() -> tuple[Float[np.ndarray, " steps+1"], Float[np.ndarray, "steps K"]]:
    """Return the times at which the share changes, and the shares between them."""
    table = known_instances()
    portfolio = gj.Portfolio(table.algorithms, CUTOFF, table=table, method="gambleta-plus")
    times = [0.0]
    shares = []
    spent = np.zeros(len(NEEDS))
    portfolio.begin()
    while request := portfolio.ask():
        shares.append(np.array(list(request.shares.values())))
        waits = (NEEDS - spent) / shares[-1]
        passed = min(waits.min(), request.duration)
        times.append(times[-1] + passed)
        spent = spent + passed * shares[-1]
        winner = table.algorithms[waits.argmin()] if passed == waits.min() else None
        portfolio.tell(dict(zip(table.algorithms, spent, strict=True)), winner)
    return np.array(times), np.array(shares)


@styled()
def shares_figure() -> Figure:
    """Stack the shares."""
    times, shares = race()
    figure = new_figure(height=3.0)
    axes = figure.subplots()
    names = "A: quick or hopeless", "B: slower", "C: slow but sure"
    axes.stackplot(
        times, *np.vstack([shares, shares[-1]]).T, step="post", labels=names, colors=COLOURS
    )
    axes.vlines(times[1:-1], 0, 1, color="white", linewidth=0.8)
    axes.set(xscale="log", xlim=(times[1] / 3, times[-1]), ylim=(0, 1), ylabel="share")
    axes.set_xlabel("time on the instance (s); a white line is a new plan")
    axes.set_title(f"B finishes at {times[-1]:.0f} s, having had {NEEDS[1]:.0f} s", loc="right")
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=len(names))
    return figure


def main(_: Options) -> None:
    """Write the figure."""
    save_figure(shares_figure(), RESULTS / "shares" / "shares.png")
