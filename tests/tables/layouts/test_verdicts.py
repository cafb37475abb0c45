import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.tables.cells.column import Column, Packed
from gambleta_jax.tables.layouts.answers import is_flag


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
        {"ending": ("sat", "memout")},
        {"remarkable": ("", "segfault")},
        {"signal": ("0", "9"), "status": ("ok", "killed")},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_every_column_that_states_the_outcome_has_its_say(long, reads_right, columns):
    reads_right(with_columns(long, **columns))


@pytest.mark.parametrize("codes", [("0", "1"), ("10", "0"), ("20", "139"), ("0", "-9")])
def test_exit_codes_are_read_aloud(long, reads_right, codes):
    reads_right(with_columns(long, exit_code=codes), f"success for ['{codes[0]}']")


def test_exit_codes_can_be_listed(long, reads_right):
    reads_right(with_columns(long, rc=("3", "0")), solved_statuses=["3"])


@pytest.mark.parametrize("values", [("A", "B"), ("1", "0"), ("True", "False")])
def test_an_unexplained_column_of_two_values_is_warned_of_with_advice_that_works(
    long, reads_right, values
):
    runs = with_columns(long, mark=values)
    with pytest.warns(gj.InputWarning, match="'mark'.*--status-column mark and --solved-status"):
        gj.load_table(runs.drop(columns="good"))
    reads_right(runs, status_column="mark", solved_statuses=[values[0]])


def test_columns_that_describe_instances_or_solvers_are_no_verdict(long, reads_right):
    described = long.assign(
        hard=long["instance"] < "p2",
        parallel=long["solver"] == "owl",
        kind=np.where(long["instance"] < "p1", "other", "sat"),
    )
    reads_right(described.assign(time=long["time"].where(long["good"])))


def test_a_verifiers_unknown_word_is_warned_of(long, reads_right):
    runs = with_columns(long, result=("UNSAT", "UNKNOWN"))
    reads_right(
        with_columns(runs, checker=("E17", "--")), "['E17'] under 'checker' count as solved"
    )


def test_one_refusal_asks_for_every_flag(long, reads_right):
    runs = with_columns(long, status=("yay", "nay")).rename(
        columns={"instance": "#", "time": "cpu_time"}
    )
    runs = runs.assign(wall_time=runs["cpu_time"] + 1)
    with pytest.raises(gj.InputError, match=r"--runtime-column.*'yay' or 'nay'.*--solved-status"):
        gj.load_table(runs.drop(columns="good"))
    reads_right(runs, runtime_column="cpu_time", solved_statuses=["yay"])


def test_a_long_column_of_measurements_is_not_unpacked_to_see_that_it_is_no_flag(monkeypatch):
    monkeypatch.setattr(Column, "_unpacked", None)
    assert not is_flag(Column.packed(Packed.of(np.arange(5000).astype(str).astype(object))))
