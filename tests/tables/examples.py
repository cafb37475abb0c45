"""One table of known runtimes, the ways to write it, and how a user follows a refusal."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj

TIMES = pd.DataFrame(
    np.random.default_rng(1).uniform(1, 90, (8, 3)).round(2),
    pd.Index([f"maze-{size}" for size in range(10, 90, 10)], name="instance"),
    ["fox", "owl", "yak"],
)
TIMES.iloc[2, 0] = TIMES.iloc[5, 1] = np.inf
FINITE = TIMES.replace(np.inf, 90.5)
LISTS = {
    "keep": "keep",
    "where": "where",
    "solved-status": "solved_statuses",
    "unfinished-word": "unfinished_words",
    **{f"ignore-{kind}": f"ignore_{kind}s" for kind in ("column", "algorithm", "instance")},
}


def as_wide(times=TIMES):
    return times.replace(np.inf, np.nan).to_csv(na_rep="timeout")


def as_long(times=TIMES):
    runs = times.reset_index().melt("instance", var_name="solver", value_name="time")
    runs["status"] = np.where(np.isfinite(runs["time"]), "ok", "timeout")
    return runs.replace(np.inf, 100)


def read(source, **options):
    """Return the table, or None, and all messages."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gj.InputWarning)
        try:
            table = gj.load_table(source, **{"cutoff": 100} | options)
        except gj.InputError as error:
            return None, [str(error)]
    return table, list(table.warnings)


def is_right(table, times=TIMES):
    return (
        table is not None
        and table.runtimes.shape == (*times.shape, 1)
        and np.allclose(table.runtimes[..., 0], times)
    )


def readings(source, cause, **options):
    """Expect a refusal, and turn the flags for each of its readings into keywords."""
    with pytest.raises(gj.InputError, match=cause) as refusal:
        gj.load_table(source, **{"cutoff": 100} | options)
    choices = re.findall(r", give (--.*?)(?:, |\. If |\.$)", refusal.value.args[0])
    return [options | _keywords(shlex.split(choice)) for choice in choices]


def _keywords(words):
    if len(words) == 1:
        return {"transpose": words == ["--transpose"]}
    options = {}
    for flag, value in zip(words[::2], words[1::2], strict=False):
        name = flag.removeprefix("--")
        if name in LISTS:
            options.setdefault(LISTS[name], []).append(value)
        else:
            convert = {"cutoff": float, "header-rows": int}.get(name, str)
            options[name.replace("-", "_")] = convert(value)
    return options
