import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from gambleta_jax.tables.load import load_training_tables


def runs_of(**answers):
    """Each solver gives its answers on p0, p1, ... in 1, 2, ... seconds."""
    rows = [
        (f"p{number}", solver, seconds, answer)
        for seconds, (solver, given) in enumerate(answers.items(), 1)
        for number, answer in enumerate(given.split())
    ]
    return pd.DataFrame(rows, columns=["instance", "solver", "time", "result"])


def solved(table):
    return np.isfinite(table.runtimes[..., 0]).tolist()


def test_every_vote_of_four_solvers_is_counted_as_by_hand(tmp_path):
    votes = list(itertools.product(["SAT", "UNSAT", "TIMEOUT"], repeat=4))
    runs = runs_of(**dict(zip("abcd", map(" ".join, zip(*votes, strict=True)), strict=True)))
    runs.to_csv(path := tmp_path / "runs.csv", index=False)
    (table,) = load_training_tables([path], cutoff=5)
    opposite = {"SAT": "UNSAT", "UNSAT": "SAT"}
    leads = [
        [row.count(vote) - row.count(opposite[vote]) if vote in opposite else None for vote in row]
        for row in votes
    ]

    def pairs(wanted):
        cells = ((at, *cell) for at, row in enumerate(leads) for cell in zip("abcd", row))  # noqa: B905
        return {(f"p{at}", solver) for at, solver, lead in cells if lead in wanted}

    assert solved(table) == [[lead is not None and lead >= 0 for lead in row] for row in leads]
    assert set(table.wrong) == pairs({-1, -2})
    assert {dispute[:2] for dispute in table.disputes} == pairs({0})


@pytest.mark.parametrize(
    ("lie", "truth"), [("true", "false(unreach-call)"), ("sat,sat", "sat,unsat"), ("SAT", "unsat")]
)
def test_an_outvoted_answer_is_not_solved_and_is_reported(lie, truth):
    runs = runs_of(liar=f"{lie} {truth}", b=f"{truth} {truth}", c=f"{truth} {truth}")
    table = gj.load_table(runs, cutoff=5, solved_statuses=[lie, truth])
    assert solved(table) == [[False, True, True], [True, True, True]]
    assert any("'liar' gave a wrong answer on 'p0'" in note for note in table.notes)


def test_repetitions_give_no_more_votes():
    runs = runs_of(liar="sat unsat", b="unsat unsat", c="unsat unsat")
    again = pd.concat([runs.assign(seed=seed) for seed in range(3)])
    again.loc[(again["seed"] > 0) & (again["solver"] != "liar"), "result"] = "timeout"
    assert gj.load_table(again, cutoff=5).wrong == (("p0", "liar"),)


def test_a_dispute_is_refused_until_one_side_is_left_out():
    runs = runs_of(a="sat sat", b="unsat sat")
    assert solved(gj.load_table(runs, cutoff=5, ignore_algorithms=["a"])) == [[True], [True]]
    assert gj.load_table(runs, cutoff=5, ignore_instances=["p0"]).instances == ("p1",)
    with pytest.raises(gj.InputError, match="'a' and 'b' contradict each other on 'p0'"):
        gj.load_table(runs, cutoff=5)


def test_an_expected_result_outweighs_any_majority():
    runs = runs_of(a="sat", b="sat", c="unsat").assign(expected="unsat")
    table = gj.load_table(runs, cutoff=5)
    assert (solved(table), table.wrong) == ([[False, False, True]], (("p0", "a"), ("p0", "b")))


@pytest.mark.parametrize("runtime", [-1e-9, -np.inf])
def test_no_table_holds_a_negative_runtime(small, runtime):
    runtimes = small.runtimes.copy()
    runtimes[3, 1] = runtime
    with pytest.raises(gj.InputError, match="'b' has a negative runtime on '3'"):
        replace(small, runtimes=runtimes)
