"""A table is read right, or refused with the cause and a flag for each reading."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gambleta_jax as gj
from gambleta_jax.tables.options import READ_OPTION_NAMES
from tests.tables.examples import FINITE, TIMES, as_long, as_wide, is_right, read, readings


def with_units(header, short, long):
    runs = as_long().assign(**{header: [short, long] * 12})
    return runs.assign(time=runs["time"] * ([1000, 1] * 12)).to_csv(index=False)


def with_memory():
    both = pd.concat({"time": TIMES, "memory": TIMES * 0 + 55.5}, names=["measure"]).fillna(70)
    return as_wide(both.swaplevel().loc[TIMES.index])


def nested():
    solvers = as_long().set_index("instance").groupby("solver")
    return json.dumps(
        {name: runs.drop(columns="solver").to_dict("index") for name, runs in solvers}
    )


def runs_by(column):
    return {
        name: runs.drop(columns=column).to_dict("records")
        for name, runs in as_long().groupby(column, sort=False)
    }


def nested_in_groups():
    solvers = json.loads(nested())
    halves = {"small": TIMES.index[:4], "large": TIMES.index[4:]}
    return {
        group: {
            name: {instance: runs[instance] for instance in instances}
            for name, runs in solvers.items()
        }
        for group, instances in halves.items()
    }


def in_two_folders():
    runs = as_long()
    runs["instance"] = np.where(runs["solver"] == "owl", "/a/set/", "/b/7/set/") + runs["instance"]
    return runs.to_csv(index=False)


def with_summaries(above):
    finished = TIMES.replace(np.inf, np.nan)
    rows = {"All together": finished.sum(), "Typical": finished.mean(), "Spread": finished.std()}
    rows |= {"Mediane": finished.median(), "%": 100 * finished.notna().mean()}
    rows = pd.DataFrame(rows).T.round(3)
    return as_wide(pd.concat([rows, TIMES] if above else [TIMES, rows]).rename_axis("instance"))


KINDS = {
    "a column of units": with_units("unit", "ms", "s"),
    "units in words": with_units("scale", "milliseconds", "seconds"),
    "units for each operation": with_units("Unit", "ms/op", "s/op"),
    "names that end like units": as_wide(TIMES.set_axis(["ils-s", "ils-m", "ils-h"], axis=1)),
    "a name like a score": as_wide(TIMES.rename({"maze-80": "par10-3", "maze-10": "total-4"})),
    "summaries above": with_summaries(above=True),
    "summaries below": with_summaries(above=False),
    "a second measure": with_memory(),
    "a setting": as_long()
    .assign(validate=lambda runs: runs["solver"] == "owl")
    .to_csv(index=False),
    "nested": nested(),
    "nested in groups": json.dumps(nested_in_groups()),
    "a list for each solver": json.dumps({"host": {"cores": 2}, "results": runs_by("solver")}),
    "solvers that list their runs": json.dumps(
        [{"solver": name, "runs": runs} for name, runs in runs_by("solver").items()]
    ),
    "instances that list their runs": json.dumps(
        {name: {"runs": runs} for name, runs in runs_by("instance").items()}
    ),
    "runs that list their phases": json.dumps(
        [run | {"phases": [{"name": "parse", "time": 0.1}]} for run in as_long().to_dict("records")]
    ),
    "split by pandas": TIMES.replace(np.inf, 100).to_json(orient="split"),
    "two levels": as_long().pivot(index="instance", columns="solver").swaplevel(axis=1).to_csv(),
    "two folders": in_two_folders(),
    "a table by pandas": as_long().to_json(orient="table", index=False),
    "split by pandas, with no index": as_long().to_json(orient="split", index=False),
    "a remark below": as_wide() + "\nMeasured on the cluster, in May\n",
    "a padded remark below": as_wide() + "All times in seconds,,,\n",
    "a footer of other means": as_wide() + "Average,31.5,40.25,29.75\n",
    "unusual headers": as_long().iloc[:, :3].set_axis(["x", "y", "fit_time"], axis=1).to_csv(),
    "empty cells": as_wide().replace("timeout", ""),
    "a limit in each row": as_wide(TIMES.assign(timeout=100)),
    "milliseconds by the header": as_long()
    .assign(time=lambda runs: runs["time"] * 1000)
    .rename(columns={"time": "time (ms)"})
    .to_csv(index=False),
    "solvers in rows": as_wide(
        TIMES.set_axis(["ant", "bee", "cod", "doe", "eel", "fly", "gnu", "hen"]).T.rename_axis(
            "solver"
        )
    ),
    "solvers named like settings": as_wide(TIMES.set_axis(["alpha", "beta", "gamma"], axis=1)),
    "gaps within the tolerance": as_long()
    .drop(columns="status")
    .assign(gap=[0, 1e-4] * 12)
    .to_csv(),
    "some solvers with no answers": as_long().assign(answer=["sat"] * 16 + [""] * 8).to_csv(),
    "means and spreads": as_wide(TIMES.add_suffix("-avg").join((FINITE / 50).add_suffix("-std"))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_read_right_at_once(write, kind):
    table, messages = read(write(KINDS[kind]))
    assert (is_right(table), messages) == (True, [])


def test_nested_runs_that_have_only_a_status_are_kept(write):
    instances = {name: {"runs": runs} for name, runs in runs_by("instance").items()}
    instances["maze-99"] = {"runs": [{"solver": name, "status": "timeout"} for name in TIMES]}
    table, messages = read(write(json.dumps(instances)))
    assert is_right(table, np.vstack([TIMES, [np.inf] * 3])), messages


def hyperfine(commands):
    results = [
        {"command": command, "mean": 1, "times": [time], "exit_codes": [0]}
        for command, time in commands.items()
    ]
    return json.dumps({"results": results})


def with_row(name, row, times=FINITE):
    return pd.concat([times, pd.Series(row, times.columns).to_frame(name).T]).rename_axis(
        "instance"
    )


def without_status(times):
    return as_long(times).drop(columns="status")


MOSTLY = TIMES.mask(TIMES > 30, np.inf)
COUNTED = with_row("r9", [5, 3, 4])
RATIOS = with_row("vs. fox", (FINITE.sum() / FINITE["fox"].sum()).round(2))
LABELLED = with_row("release", [1.25, 3.5, 20.5])
COVERAGE = FINITE.rename({"maze-10": "coverage"})
HEADED = pd.concat([with_row("Hard ones", [np.inf] * 3, FINITE[:4]), FINITE[4:]])
MEANS = (FINITE / 9).assign(moy=lambda times: times.mean(axis=1))
SPEEDUP = FINITE.assign(gain=(FINITE["fox"] / FINITE["owl"]).round(2))
CODED = TIMES.assign(kind=[1, 1, 2, 2, 3, 3, 1, 2])
ORACLE = TIMES.assign(oracle=50.5)
GRID = FINITE.join(FINITE / 9, lsuffix="_p", rsuffix="_q")
ELAPSED = without_status(FINITE).rename(columns={"time": "took"})
ELAPSED["elapsed"] = ELAPSED["took"].cumsum().round(2)
QUICK = FINITE.where(np.isfinite(TIMES), 0.75)  # the failed runs have times too


def with_verdicts(name, solved, failed, **others):
    """A long table in which only this column tells of the failures."""
    verdicts = np.where(np.isfinite(TIMES).T, solved, failed).ravel()
    return without_status(QUICK).assign(**others, **{name: verdicts}).to_csv(index=False)


def with_details(**kinds):
    """A wide table with more columns for each solver, given as (if solved, if failed)."""
    parts = [QUICK.add_suffix("_time")]
    for name, values in kinds.items():
        cells = np.where(np.isfinite(TIMES), *values)
        parts.append(pd.DataFrame(cells, TIMES.index, TIMES.columns + f"_{name}"))
    return pd.concat(parts, axis=1).to_csv()


SETTINGS = {"few": [0.25, 0.75] * 4, "even": np.arange(1, 9) / 4, "round": [0.7] * 8}
# The file, the cause, and the runtimes that each reading gives.
DOUBTS = {
    **{
        f"a setting, {kind}": (
            as_wide(TIMES.assign(alpha=values)),
            "like a setting",
            [TIMES, TIMES.assign(alpha=values)],
        )
        for kind, values in SETTINGS.items()
    },
    "an open gap": (with_verdicts("gap", 0, 0.034), "above 0.01", [TIMES, QUICK]),
    "an open gap in percent": (with_verdicts("MIPGap", "0%", "3.4%"), "above 0.01", [TIMES, QUICK]),
    "an open gap of one solver": (with_details(gap=(0, 3.5)), "'fox_gap' is above", [TIMES]),
    "no objective of one solver": (with_details(obj=("17", "")), "no value", [TIMES]),
    "a signal of one solver": (
        with_details(status=("complete", "complete"), exit=(0, 139)),
        "'fox_exit' has the code 139",
        [TIMES],
    ),
    "a bad proof": (
        with_verdicts("proof", "VERIFIED", "BAD_PROOF", status="unsat"),
        "says 'BAD_PROOF'",
        [TIMES, QUICK],
    ),
    "a signal by name": (
        with_verdicts("ending", "ok", "SIGSEGV", status="complete"),
        "says 'SIGSEGV'",
        [TIMES, QUICK],
    ),
    "a limit under another header": (
        as_wide(TIMES.assign(time_limit=60)).replace("timeout", "60.4"),
        "stopped at 60",
        [TIMES.mask(TIMES >= 60, np.inf)],
    ),
    "milliseconds just under the limit": (
        without_status(TIMES.replace(np.inf, 99.96))
        .eval("time = time * 1000")
        .rename(columns={"time": "time (ms)"})
        .to_csv(),
        "just under the cutoff",
        [TIMES, TIMES.replace(np.inf, 99.96)],
    ),
    "milliseconds": (
        without_status(TIMES).eval("time = time * 1000").to_csv(index=False),
        "far above the cutoff",
        [TIMES, TIMES * np.inf],
    ),
    "just under the limit": (
        as_wide().replace("timeout", "99.96"),
        "just under the cutoff",
        [TIMES, TIMES.replace(np.inf, 99.96)],
    ),
    "called solved just under the limit": (
        as_long(TIMES.replace(np.inf, 99.96)).to_csv(index=False),
        "just under the cutoff",
        [TIMES, TIMES.replace(np.inf, 99.96)],
    ),
    "under a lower limit": (
        as_wide(MOSTLY).replace("timeout", "97.5"),
        "just under the cutoff",
        [MOSTLY, MOSTLY.replace(np.inf, 97.5)],
    ),
    "at a round limit": (
        as_wide(MOSTLY).replace("timeout", "60"),
        "end at 60",
        [MOSTLY, MOSTLY.replace(np.inf, 60)],
    ),
    "zeros": (as_wide().replace("timeout", "0.00"), "time 0", [TIMES, TIMES.replace(np.inf, 0)]),
    "a lower bound": (as_wide(MOSTLY).replace("timeout", ">30"), "stopped at >30", [MOSTLY] * 2),
    "stopped early": (as_long(MOSTLY).replace(100, 30.01).to_csv(), "stopped at 30", [MOSTLY] * 2),
    "counts": (as_wide(COUNTED), "look like counts", [FINITE, COUNTED]),
    "ratios": (as_wide(RATIOS), "look like ratios", [FINITE, RATIOS]),
    "a first row named like a summary": (
        as_wide(COVERAGE),
        "like a summary",
        [FINITE[1:], COVERAGE],
    ),
    "a row unlike all": (as_wide(LABELLED), "named unlike all", [FINITE, LABELLED]),
    "a heading": (as_wide(HEADED).replace("timeout", ""), "may be a heading", [FINITE, HEADED]),
    "no objective": (
        without_status(FINITE).assign(objective=["", *range(100, 123)]).to_csv(),
        "no value for some runs",
        [FINITE.replace(FINITE.iloc[0, 0], np.inf), FINITE],
    ),
    "a column of means": (as_wide(MEANS), "follow from the others", [FINITE / 9, MEANS]),
    "a column of ratios": (as_wide(SPEEDUP), "follow from the others", [FINITE, SPEEDUP]),
    "a column of codes": (as_wide(CODED), "whole numbers", [TIMES, CODED]),
    "an oracle that is none": (as_wide(ORACLE), "named like a summary", [TIMES, ORACLE]),
    "a running total": (ELAPSED.to_csv(index=False), "running total", [FINITE]),
    "rows or columns": (as_wide(TIMES.T), "may be the algorithms", [TIMES, TIMES.T]),
    "an unfamiliar status": (
        as_long(FINITE).assign(status=["FEASIBLE", *["ok"] * 23]).to_csv(),
        "'FEASIBLE' is unfamiliar",
        [FINITE, FINITE.replace(FINITE.iloc[0, 0], np.inf)],
    ),
    "a bare number beside milliseconds": (
        "instance,a,b\nx,300ms,2\n",
        "has no unit",
        [np.array([[0.3, 2]]), np.array([[0.3, 0.002]])],
    ),
    "commands": (
        hyperfine({"run --bin fox in.txt": 1.5, "run --bin owl in.txt": 2.5}),
        "plainly the instance",
        [np.array([[1.5, 2.5]])] * 2,
    ),
}


@pytest.mark.parametrize("kind", DOUBTS)
def test_a_doubt_is_refused_and_each_flag_gives_its_reading(write, kind):
    text, cause, outcomes = DOUBTS[kind]
    path = write(text)
    choices = readings(path, cause)
    assert len(choices) == 2
    for options, times in zip(choices, outcomes, strict=False):
        table, messages = read(path, **options)
        assert is_right(table, times), (options, messages)


@pytest.mark.parametrize(
    ("text", "column", "solved"),
    [
        (with_verdicts("code", 0, 137), "code", "0"),
        (with_verdicts("model_ok", "yes", "no", status="sat"), "model_ok", "yes"),
        (with_details(optimal=(1, 0)), "*_optimal", "1"),
    ],
    ids=["a fatal code", "a flag", "a flag for each solver"],
)
def test_a_verdict_under_an_unusual_header_is_refused(write, text, column, solved):
    path = write(text)
    choice = readings(path, "may tell solved runs from others")[0]
    assert choice["status_column"].endswith(column)
    assert is_right(read(path, **choice, solved_statuses=[solved])[0])


@pytest.mark.parametrize(
    "text",
    [with_details(note=("", "memout")), with_verdicts("output", "sat", "", status="complete")],
    ids=["a note for each solver", "no output"],
)
def test_a_failure_beside_a_time_counts(write, text):
    assert is_right(read(write(text))[0])


def test_a_named_status_is_only_that_of_its_solver(write):
    table, messages = read(
        write(with_details(status=("ok", "crash"))),
        runtime_column="fox_time+owl_time+yak_time",
        status_column="fox_status+owl_status+yak_status",
    )
    assert is_right(table), messages


def test_a_header_may_be_shorter_than_every_row(write):
    header, *rows = as_long().to_csv(index=False).splitlines()
    path = write("\n".join([header, *(f"{row},node,7" for row in rows)]))
    assert "6 cells, but the header has 4" in read(path)[1][0]
    names = {"instance_column": "instance", "algorithm_column": "solver", "runtime_column": "time"}
    assert is_right(read(path, **names)[0])


def test_numbered_times_are_offered_as_repetitions(write):
    path = write("instance,solver,run1,run2\nx,a,1.5,2.5\nx,b,3.5,4.5\n")
    (choice,) = readings(path, "plainly its runtime")
    assert read(path, **choice)[0].runtimes.tolist() == [[[1.5, 2.5], [3.5, 4.5]]]


def test_without_a_cutoff_a_heap_at_the_top_is_refused(write):
    path = write(as_wide(MOSTLY).replace("timeout", "60"))
    stopped, solved = readings(path, "like timeouts", cutoff=None)
    assert is_right(read(path, **stopped)[0], MOSTLY)
    assert read(path, **solved)[0].runtimes.max() == 60


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (as_wide().partition("\n")[2], "looks like data.*--header-rows 0"),
        (as_long().to_csv(index=False, header=False), "looks like data.*--header-rows 0"),
        (as_long().assign(instance=range(24)).to_csv(index=False), "no instance in common"),
        (re.sub(r",(time|memory),", r" \1,", with_memory()).replace(",measure", ""), "measure"),
        (as_wide(TIMES.set_axis(["ils (s)", "ils (m)", "ils (ms)"], axis=1)), "--runtime-unit s"),
        (as_wide(GRID), r"several measures.*'\*_p'.*--keep fox_p"),
        (as_wide(FINITE.set_axis(["parse_time", "search_time", "x"], axis=1)), "the same run"),
        (as_wide(TIMES.assign(owl=TIMES["owl"] * 1000, a=FINITE["fox"])), "far above"),
        (as_long(TIMES.add_suffix(".cnf")).to_csv(index=False), "named like instances"),
        (as_wide().replace("timeout", "zzz"), "--unfinished-word zzz"),
        (as_wide(TIMES.join(FINITE / 9, rsuffix="_len")), "several measures"),
        (as_long().assign(notes=["std::bad_alloc", *[""] * 23]).to_csv(), "says 'std::bad_alloc'"),
        (as_long().assign(lp_status=["warning", *["ok"] * 23]).to_csv(), "'warning' is unfamiliar"),
        (
            "tool\ta\ta\nrun set\tx\tx\ntasks/\tstatus\tcputime (s)\nm\ttrue\t1\nn\tGAVE\t2\n",
            "'GAVE'",
        ),
    ],
    ids=range(14),
)
def test_the_cause_is_named(write, text, cause):
    with pytest.raises(gj.InputError, match=cause):
        gj.load_table(write(text), cutoff=100)


def test_a_refusal_lists_the_columns_and_the_flags_to_fill_in(write, command):
    runs = as_long().assign(cpu_time=7.5, solver="x\ngambleta inspect evil")
    status, _, errors = command("inspect", write(runs.to_csv(index=False)))
    assert status == 2
    assert "\n  'instance': 'maze-10', 'maze-20', 'maze-30'\n" in errors
    assert errors.endswith("--instance-column NAME --algorithm-column NAME --runtime-column NAME\n")
    assert not re.search("(?m)^gambleta inspect", errors)


@pytest.mark.parametrize("spread", [0, 0.01])
def test_rows_that_are_alike_are_not_the_mean_of_each_other(write, spread):
    for seed in range(10):
        values = np.random.default_rng(seed).normal([10.5, 60, 60], spread, TIMES.shape).round(2)
        times = pd.DataFrame(values, TIMES.index, TIMES.columns)
        table, messages = read(write(as_wide(times)))
        assert is_right(table, times), messages


# Each names something that the source lacks, or changes what it holds.
OPTIONS = {
    "encoding": "utf-16",
    "delimiter": "|",
    "decimal": ",",
    "sheet": "other",
    **{f"{role}_column": "nowhere" for role in ("instance", "algorithm", "runtime", "status")},
    "repetition_column": "nowhere",
    "solved_statuses": ["timeout"],
    "ignore_columns": ["nowhere"],
    "transpose": True,
    "unfinished_words": [str(TIMES.iloc[0, 0])],
    "ignore_algorithms": ["nowhere"],
    "ignore_instances": ["nowhere"],
    "keep": ["nowhere"],
    "runtime_unit": "ms",
    "where": ["nowhere=1"],
    "fill_down": ["nowhere"],
    "header_rows": 2,
    "missing": "drop",
    "repeated": "last",
    "feature_cost_column": "nowhere",
}


@pytest.fixture(
    params=["wide", "long", "json", "parquet", "xlsx", "frame", "array", "aslib", "collection"]
)
def source(request, write, tmp_path):
    kind = request.param
    runs = as_long()
    if kind in ("parquet", "xlsx"):
        (runs.to_parquet if kind == "parquet" else runs.to_excel)(
            tmp_path / f"t.{kind}", index=False
        )
        return tmp_path / f"t.{kind}"
    if kind == "aslib":
        head = "@relation r\n@attribute instance_id string\n@attribute repetition numeric\n"
        head += "@attribute algorithm string\n@attribute runtime numeric\n"
        rows = runs.assign(n=1)[["instance", "n", "solver", "time", "status"]]
        head += "@attribute runstatus {ok,timeout}\n@data\n"
        write(head + rows.to_csv(index=False, header=False), "s/algorithm_runs.arff")
        facts = "performance_measures: [runtime]\nperformance_type: [runtime]\nmaximize: [false]\n"
        return write(f"{facts}algorithm_cutoff_time: 100\n", "s/description.txt").parent
    if kind == "collection":
        settings = {"format": "gambleta-collection", "format_version": 1, "cutoff": 100}
        lines = runs.rename(columns={"solver": "algorithm", "time": "runtime"})
        lines = lines.assign(kind="run", repetition=1).to_json(orient="records", lines=True)
        write(lines, "c/journal.jsonl")
        return write(json.dumps(settings | {"solvers": list(TIMES)}), "c/collection.json").parent
    texts = {"wide": as_wide(TIMES), "long": runs.to_csv(index=False), "json": nested()}
    return write(texts[kind]) if kind in texts else runs if kind == "frame" else TIMES.to_numpy()


def test_every_option_is_honoured_or_refused(source, request):
    assert sorted(OPTIONS) == sorted(READ_OPTION_NAMES)
    assert is_right(read(source)[0]), read(source)[1]
    ignored = [name for name in OPTIONS if is_right(read(source, **{name: OPTIONS[name]})[0])]
    # The decimal mark is for numbers that are text, and these sources also store true numbers.
    has_true_numbers = request.node.callspec.id in ("json", "parquet", "xlsx", "frame")
    # A rule for gaps holds for a table that has none, so that one script can read many.
    can_have_gaps = request.node.callspec.id not in ("array", "collection")
    assert ignored == ["decimal"] * has_true_numbers + ["missing", "repeated"] * can_have_gaps


INSTANCES = [
    "par8-1",
    "sum-3",
    "mean_field",
    "total-order",
    "max.cnf",
    "best7",
    "007",
    "NA",
    "avg2",
    "min-cut",
    "x",
    "y1",
]
SOLVERS = [
    "walk-s",
    "walk-m",
    "maxsat",
    "best-first",
    "time-skip",
    "minisat",
    "sum-product",
    "median-cut",
    "b&b",
    "vbs2",
]
SUMMARIES = {"Total": np.sum, "Average": np.mean, "overall": np.sum, "Zusammen": np.sum}


@settings(max_examples=100, phases=[Phase.generate])
@given(
    instances=st.lists(st.sampled_from(INSTANCES), min_size=5, max_size=9, unique=True),
    solvers=st.lists(st.sampled_from(SOLVERS), min_size=2, max_size=4, unique=True),
    summaries=st.lists(st.sampled_from(list(SUMMARIES)), max_size=2, unique=True),
    layout=st.sampled_from(["wide", "above", "long", "records"]),
    delimiter=st.sampled_from(",;\t"),
    seed=st.integers(0, 999),
)
def test_a_known_table_in_any_layout(
    tmp_path_factory, instances, solvers, summaries, layout, delimiter, seed
):
    values = np.random.default_rng(seed).lognormal(1, 1, (len(instances), len(solvers)))
    times = pd.DataFrame(values.clip(0.1, 99).round(2), instances, solvers)
    extra = [times.apply(SUMMARIES[name]).round(2).rename(name).to_frame().T for name in summaries]
    whole = pd.concat([*extra, times] if layout == "above" else [times, *extra])
    whole = whole.rename_axis("instance")
    path = tmp_path_factory.getbasetemp() / "known.txt"
    if layout in ("wide", "above"):
        whole.to_csv(path, sep=delimiter)
    elif layout == "long":
        as_long(whole).drop(columns="status").to_csv(path, sep=delimiter, index=False)
    else:
        as_long(whole).drop(columns="status").to_json(path, orient="records")
    table, messages = read(path)
    if table is None:  # such as `min-cut`, just above a total
        table, messages = read(path, keep=[*instances, *solvers])
    assert is_right(table, times), messages


@pytest.mark.parametrize("name", ["preprocessing_time", "time_to_compute (s)"])
def test_a_column_that_may_be_the_cost_of_the_features_is_refused(write, name):
    features = pd.DataFrame({"size": range(8), name: 0.5}, TIMES.index)
    path = write(as_wide())
    charged, free = readings(path, "time that the features took", features=features)
    assert read(path, **charged)[0].feature_costs.tolist() == [0.5] * 8
    assert read(path, **free)[0].feature_names == ("size", name)
