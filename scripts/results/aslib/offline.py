"""Write results/aslib/offline.csv: offline selectors on each scenario's own ten folds.

It takes about an hour. With --work, it goes on after a stop.
"""

import importlib.metadata
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from asf import selectors
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import gambleta_jax as gj
from gambleta_jax.results.files import write_csv
from scripts.pages import RESULTS
from scripts.results.common import Options, load_scenarios
from scripts.results.forests import Imputed, forest

MOST_FOR_PAIRWISE = 25  # algorithms; it grows a forest for each pair of them, in each fold
_CLASSIFIER = partial(RandomForestClassifier, random_state=0)
_REGRESSOR = partial(RandomForestRegressor, random_state=0)
SELECTORS = {
    "forest": forest(),
    "asf regression": Imputed(selectors.PerformanceModel(_REGRESSOR, use_multi_target=True)),
    "asf classifier": Imputed(selectors.MultiClassClassifier(_CLASSIFIER)),
    "asf pairwise": Imputed(selectors.PairwiseClassifier(_CLASSIFIER)),
}


def cross_validate(name: str, tables: list[gj.RuntimeTable], work: Path) -> pd.DataFrame:
    """Replay one selector. With a scenario's own folds, all orderings would be alike."""
    if name == "asf pairwise":
        tables = [table for table in tables if len(table.algorithms) <= MOST_FOR_PAIRWISE]
    method = gj.methods.selector(SELECTORS[name], name)
    study = {"tables": tables, "methods": [method], "folds": 10, "orderings": 1}
    results = gj.run_study(study, work / name)
    if results.failures:
        raise SystemExit(f"{name} failed: {results.failures}")
    rows = [
        {
            "table": table,
            "selector": name,
            **result.figures().loc[name, ["mean_cost", "gap_closed"]],
        }
        for table, result in results.tables.items()
    ]
    return pd.DataFrame(rows)


def main(options: Options) -> None:
    """Replay every selector on every scenario."""
    tables = load_scenarios(options.aslib)
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(options.work or scratch, "offline")
        figures = pd.concat([cross_validate(name, tables, work) for name in SELECTORS])
    versions = {name: importlib.metadata.version(name) for name in ("asf-lib", "scikit-learn")}
    write_csv(RESULTS / "aslib" / "offline.csv", figures.assign(**versions).reset_index(drop=True))
