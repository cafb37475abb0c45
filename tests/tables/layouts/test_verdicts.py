import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.tables.cells.column import Column, Packed
from gambleta_jax.tables.layouts.answers import is_flag
from tests.tables.examples import read, readings


def with_columns(long, **columns):
    """Each column is given as its value for good runs, and that for the others."""
    return long.assign(
        **{name: np.where(long["good"], *values) for name, values in columns.items()}
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"found": ("True", "False")},
        {"is_solved": ("1", "0")},
        {"TIMEOUT": ("false", "false"), "MEMOUT": ("false", "true")},
        {"status": ("complete", "complete"), "result": ("sat", "starexec-unknown")},
        {"status": ("complete", "timeout (cpu)"), "result": ("SAT-VERIFIED", "SAT-VERIFIED")},
        {"status": ("ok", "ok"), "crashed": ("no", "yes")},
        {"result": ("unsat", "sat"), "expected": ("unsat", "unsat")},
        {"result": ("sat", "ERROR"), "expected": ("unknown", "sat")},
        {"result": ("UNSAT", "UNSAT"), "verifier result": ("DRATmemout", "UNSAT-INCORRECT")},
        {"Status": ("ok", "TO"), "Timeout": ("100", "100")},
        {"found": ("True", "False"), "gap": ("1e-9", "inf")},
        {"status": ("SAT", "SAT"), "checker": ("ok", "BAD_MODEL")},
        {"status": ("complete", "complete"), "result": ("sat", "")},
        {"status": ("", "timeout")},
        {"status": ("ok", "unfinished"), "answer": (["", "sat", "optimum"] * 5, "")},
        {"result": ("1234.5", "error")},
        {"ending": ("sat", "memout")},
        {"remarkable": ("", "segfault")},
        {"signal": ("0", "9"), "status": ("ok", "killed")},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_every_column_that_states_the_outcome_has_its_say(long, reads_right, columns):
    reads_right(with_columns(long, **columns))


@pytest.mark.parametrize("codes", [("0", "1"), ("10", "0"), ("20", "139"), ("0", "-9")])
def test_exit_codes_follow_their_conventions(long, reads_right, codes):
    reads_right(with_columns(long, exit_code=codes))


def test_exit_codes_can_be_listed(long, reads_right):
    reads_right(with_columns(long, rc=("3", "0")), solved_statuses=["3"])


@pytest.mark.parametrize("values", [("A", "B"), ("1", "0"), ("True", "False")])
def test_an_unexplained_column_of_two_values_is_refused(long, reads_right, values):
    runs = with_columns(long, mark=values)
    _, ignored = readings(runs.drop(columns="good"), "'mark'.*--status-column mark, and --solved")
    assert np.isfinite(read(runs.drop(columns="good"), **ignored)[0].runtimes).all()
    reads_right(runs, status_column="mark", solved_statuses=[values[0]])


def test_columns_that_describe_instances_or_solvers_are_no_verdict(long, reads_right):
    described = long.assign(
        hard=long["instance"] < "p2",
        parallel=long["solver"] == "owl",
        kind=np.where(long["instance"] < "p1", "other", "sat"),
    )
    reads_right(described.assign(time=long["time"].where(long["good"])))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"status": ("SAT", "SAT"), "checker": ("ok", "E17")}, "'E17' is unfamiliar"),
        ({"status": ("complete", "complete"), "result": ("sat", "gave_in")}, "is unfamiliar"),
    ],
)
def test_an_unfamiliar_word_is_refused_beside_any_status(long, reads_right, columns, cause):
    runs = with_columns(long, **columns).drop(columns="good")
    solved, unfinished = readings(runs, cause)
    assert np.isfinite(read(runs, **solved)[0].runtimes).all()
    reads_right(runs, **unfinished)


@pytest.mark.parametrize("code", ["139", "-9", "1"])
def test_a_crash_beside_a_good_status_is_refused(long, reads_right, code):
    runs = with_columns(long, status=("complete", "complete"), exit_code=("0", code))
    runs = runs.drop(columns="good")
    heard, ignored = readings(runs, f"has the code {code} for a run whose status is solved")
    reads_right(runs, **heard)
    assert np.isfinite(read(runs, **ignored)[0].runtimes).all()


@pytest.mark.parametrize("status", ["wrong", "crash", "memout", "unfinished"])
def test_failures_that_end_alike_show_no_time_limit(write, status):
    text = "instance,solver,time,status\nx,a,4.91,{0}\nx,b,4.7,ok\nx,c,4.97,{0}\n"
    table, _ = read(write(text.format(status)))
    assert table.runtimes.ravel().tolist() == [np.inf, 4.7, np.inf]
    assert "stopped at 4.94" in read(write(text.format("timeout")))[1][0]


def test_solvers_vote_across_columns_and_files(write):
    pairs = write("instance,a,a_result,b,b_result\nx,1,sat,2,unsat\ny,1,sat,2,sat\n")
    third = write("instance,time,result\nx,3,unsat\ny,3,sat\n", "c.csv")
    table = gj.load_table([pairs, third], cutoff=9)
    assert table.runtimes[..., 0].tolist() == [[np.inf, 2, 3], [1, 2, 3]]


def test_a_long_column_of_measurements_is_not_unpacked_to_see_that_it_is_no_flag(monkeypatch):
    monkeypatch.setattr(Column, "_unpacked", None)
    assert not is_flag(Column.packed(Packed.of(np.arange(5000).astype(str).astype(object))))
