"""Layouts whose solvers, columns and statuses have random names, so that only shapes can tell."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.tables.examples import FINITE, TIMES, as_long, as_wide, is_right, read


class Case:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        shape = random.integers(9, 15), random.integers(2, 5)
        values = random.lognormal(2, 1, shape).clip(0.2, 85).round(2)
        values[[1, 2, 5], 0] = values[[3, 4], 1] = values[[6, 7], -1] = np.inf
        self.times = pd.DataFrame(values, self.words(shape[0]), self.words(shape[1]))
        self.limited = self.times.replace(np.inf, 100.0)
        self.runs = self.limited.stack().reset_index().set_axis(self.words(3), axis=1)

    def words(self, count):
        return ["q" + "".join(self.random.choice(list("bdfgjkvwxz"), 6)) for _ in range(count)]

    def long(self):
        counter, status = self.words(2)
        runs = self.runs.assign(**{counter: self.random.integers(3, 900, len(self.runs))})
        runs[status] = np.take(self.words(2), runs.iloc[:, 2] < 100)
        return runs[self.random.permutation(runs.columns)].to_csv(index=False)

    def solver_in_two_columns(self):
        self.times = pd.concat([self.times, self.times * 0.5], axis=1)
        parts = [self.runs.copy(), self.runs.copy()]
        parts[1].iloc[:, 2] = (
            (self.times.iloc[:, self.limited.shape[1] :].replace(np.inf, 100)).to_numpy().ravel()
        )
        (name,) = self.words(1)
        for part, cores in zip(parts, (1, 8), strict=True):
            part.insert(2, name, cores)
        return pd.concat(parts).to_csv(index=False)

    def measures(self, pattern="{0}_{1}", unnamed=False):
        time, spread, count = self.words(3)
        columns = {}
        for place, (solver, runtimes) in enumerate(self.limited.items()):
            measured = {
                spread: (runtimes * 0.01).round(4),
                time: runtimes,
                count: self.random.integers(3, 900, len(runtimes)),
            }
            for measure, values in measured.items():
                columns[measure if unnamed and not place else pattern.format(solver, measure)] = (
                    values
                )
        return pd.DataFrame(columns).rename_axis(self.words(1)[0]).to_csv()

    def baseline_without_suffix(self):
        return self.measures("{1} {0}", unnamed=True)

    def measures_in_camel_case(self):
        self.limited.columns = self.limited.columns.str.capitalize()
        header, _, body = self.measures("{0}_{1}").partition("\n")
        return re.sub("_(.)", lambda match: match[1].upper(), header) + "\n" + body

    def times_among_other_columns(self):
        others = {name: self.random.uniform(0, 9, len(self.times)) for name in self.words(2)}
        return self.limited.add_prefix("t_").assign(**others).to_csv()

    def solver_under_name(self):
        runs = self.runs.set_axis(["path", "name", "elapsed"], axis=1)
        return runs.rename_axis("id").to_csv()

    def lists_as_columns(self):
        return json.dumps(self.limited.reset_index(names=self.words(1)).to_dict("list"))

    def lists_of_repetitions(self):
        return json.dumps(self.limited.map(lambda time: [time]).to_dict())

    def some_lines_quoted(self):
        return re.sub(r"\n(.+)", r'\n"\1"', self.limited.to_csv())

    def winner_above_an_object_of_runs(self):
        instance, runs = self.words(2)
        return json.dumps(
            [
                {instance: name, "solver": row.idxmin(), "time": row.min()}
                | {runs: {key: {"time": value} for key, value in row.items()}}
                for name, row in self.limited.iterrows()
            ]
        )

    def winner_under_the_key_of_its_instance(self):
        winner, runs = self.words(2)
        return json.dumps(
            {
                name: {winner: row.idxmin(), "time": row.min()}
                | {runs: [{"name": key, "time": value} for key, value in row.items()]}
                for name, row in self.limited.iterrows()
            }
        )

    def winner_and_its_time_in_columns(self):
        best = {"solver": self.limited.idxmin(axis=1), "time": self.limited.min(axis=1)}
        return self.limited.assign(**best).to_csv()

    def running_total_with_pauses(self):
        totals = (self.runs.iloc[:, 2] + 0.2).cumsum().round(2)
        return self.runs.assign(time=totals).to_csv(index=False)

    def nested(self):
        (time,) = self.words(1)
        families = self.words(2)
        halves = dict(zip(families, np.array_split(self.times.index, 2), strict=True))
        return json.dumps(
            {
                solver: {
                    family: {name: {time: runtimes[name]} for name in half}
                    for family, half in halves.items()
                }
                for solver, runtimes in self.limited.items()
            }
        )

    def winner_and_all_runs(self):
        instance, solver, time, runs = self.words(4)
        return json.dumps(
            [
                {instance: name, solver: row.idxmin(), time: row.min()}
                | {runs: [{solver: key, time: value} for key, value in row.items()]}
                for name, row in self.limited.iterrows()
            ]
        )

    def winner_in_a_column(self):
        return self.limited.assign(**{self.words(1)[0]: self.limited.idxmin(axis=1)}).to_csv()

    def running_total(self):
        return self.runs.assign(
            **{self.words(1)[0]: self.runs.iloc[:, 2].cumsum().round(2)}
        ).to_csv(index=False)


EVIDENT = "times_among_other_columns", "lists_as_columns", "some_lines_quoted", "winner_in_a_column"
EVIDENT += ("winner_and_its_time_in_columns",)


@pytest.mark.parametrize(
    "layout", [name for name in vars(Case) if name[0] != "_" and name != "words"]
)
def test_it_is_read_right_or_refused_with_its_columns(layout, write):
    for seed in range(6):
        case = Case(seed)
        table, messages = read(write(getattr(case, layout)()))
        if layout in EVIDENT or table is not None:
            assert (is_right(table, case.times), messages) == (True, []), seed
        else:
            assert "Its columns, with some of their values" in messages[0]


MOSTLY = TIMES.mask(TIMES > 30, np.inf)


def test_lines_in_quotes_versions_and_times_at_a_cutoff_in_the_files_unit(write):
    quoted = "".join(f'"{line}"\n' for line in as_long().to_csv(index=False).splitlines())
    assert is_right(read(write(quoted))[0])
    versions = pd.concat([TIMES, TIMES * 0.9], axis=1).set_axis(
        [f"{solver}-{n}" for n in "34" for solver in TIMES], axis=1
    )
    assert (read(write(as_wide(versions)))[0].algorithms, read(write(as_wide(versions)))[1]) == (
        tuple(versions),
        [],
    )
    text = (
        as_long(MOSTLY)
        .drop(columns="status")
        .rename(columns={"time": "time_ms"})
        .to_csv(index=False)
    )
    assert is_right(read(write(text))[0], MOSTLY)


@pytest.mark.parametrize("corner", ["", "a"])
def test_benchexec_answers_are_held_to_a_column_of_expected_verdicts(write, corner):
    head = f"tool\t{corner}\ta\ta\nrun set\t\tx\tx\ntask\texpected verdict\tstatus\tcputime (s)\n"
    table, _ = read(write(head + "m\tTrue\tfalse(reach)\t1\nn\tfalse\tfalse(reach)\t2\n"))
    assert table.runtimes.ravel().tolist() == [np.inf, 2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{'a': {'p': 1.5}}", "Python dict"),
        ("[('a', 'p', 1.5)]", "Python dict or list"),
        ("defaultdict(<class 'dict'>, {'a': {'p': 1.5}})", "Python dict"),
    ],
)
def test_other_formats_are_named(write, content, cause):
    assert cause in read(write(content))[1][0]


@pytest.mark.parametrize("levels", [("instance", "solver"), ("solver", "instance")])
@pytest.mark.parametrize("solvers", [1, 3])
def test_nested_runs_need_no_full_grid(write, levels, solvers):
    times = TIMES.iloc[:, :solvers].copy()
    times.iloc[[0, 1, 3, 4], 1:] = np.inf
    runs = as_long(times).query("status == 'ok' or solver == 'fox'")
    nested = {
        outer: group.set_index(levels[1])[["time", "status"]].to_dict("index")
        for outer, group in runs.groupby(levels[0])
    }
    table, messages = read(write(json.dumps(nested)), missing="unfinished")
    assert is_right(table, times), messages


def test_a_bare_column_beside_its_spread_is_the_time(write):
    wide = pd.concat([FINITE, (FINITE / 50).add_suffix("_std")], axis=1)
    table, messages = read(write(as_wide(wide)))
    assert (is_right(table, FINITE), messages) == (True, [])


def test_repetitions_of_one_slow_run_are_no_heap_under_the_cutoff(write):
    runs = as_long(TIMES.replace(TIMES.iloc[0, 0], 98.5))
    repeated = pd.concat([runs.assign(seed=seed) for seed in range(4)])
    assert read(write(repeated.to_csv(index=False)))[1] == []


@pytest.mark.parametrize(
    "names", ["cpu_a cpu_b gpu_a gpu_b", "z3 z3-s cvc cvc-s", "OldSat OldMip NewSat NewMip"]
)
def test_solvers_whose_names_make_a_grid_stay_solvers(write, names):
    times = pd.concat([TIMES, TIMES * 0.9], axis=1).iloc[:, :4].set_axis(names.split(), axis=1)
    table, messages = read(write(as_wide(times)))
    assert (is_right(table, times), messages) == (True, [])


def test_a_numbered_instance_that_takes_one_second_is_no_row_of_ratios(write):
    times = FINITE.set_axis([f"queens-{size}" for size in range(len(FINITE))])
    times.iloc[-1, 0] = 1.0
    assert read(write(as_wide(times)))[1] == []
