import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj

TIMES = {
    "fox": [1.5, 40.25, None, 8.5, 61.0],
    "owl": [12.5, None, 30.5, 3.25, None],
    "yak": [70.0, 5.5, 45.0, None, 20.5],
}


@pytest.fixture
def wide():
    """Five instances and three solvers, with NaN for a run that failed."""
    return pd.DataFrame(
        TIMES, index=pd.Index([f"p{number}" for number in range(5)], name="instance")
    )


@pytest.fixture
def long(wide):
    """The same runs, in which a failure ends quickly, so that it could pass for the best."""
    runs = wide.reset_index().melt("instance", var_name="solver", value_name="time")
    return runs.assign(good=runs["time"].notna()).fillna(0.25)


@pytest.fixture
def reads_right(write, wide):
    """Check that a source gives those runtimes, with no warning."""

    def check(source, **options):
        if isinstance(source, pd.DataFrame):
            source = source.drop(columns="good", errors="ignore").to_csv(
                index=bool(source.index.name), na_rep="timeout"
            )
        source = write(source) if isinstance(source, str | bytes) else source
        table = gj.load_table(source, cutoff=100, **options)
        np.testing.assert_array_equal(table.runtimes, wide.fillna(np.inf).to_numpy()[..., None])
        assert not table.warnings
        return table

    return check
