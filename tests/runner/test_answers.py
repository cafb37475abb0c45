import gzip

import pytest

from gambleta_jax.runner import answers
from gambleta_jax.runner.answers import is_whole
from gambleta_jax.runner.commands import Command, Solver
from gambleta_jax.runner.solutions import last_cost, solutions_alone


def read_answer(kind, output, status, instance):
    """Return the answer, None for a crash, or else the run's status."""
    command = Command(["solver"], False, False, 0, 1.0, 0)
    reading = answers.read_answer(Solver(command, [0], None, kind, None), output, status, instance)
    return {"ok": reading.answer, "crash": None}.get(reading.status, reading.status)


@pytest.mark.parametrize(
    ("output", "status", "answer"),
    [
        ("c comment\ns SATISFIABLE\nv 1 0", 10, "sat"),
        ("UNSATISFIABLE\r\n", 0, "unsat"),
        ("SATISFIABLE\n", 30, "sat"),
        ("", 20, "unsat"),
        ("s UNKNOWN", 0, "unknown"),
        ("s SATISFIABLE", 20, None),
        ("c it may be SATISFIABLE", 0, None),
        ("sat\n-1 2 0\n", 0, "sat"),
        ("unsat\n", 10, None),
        ("Answer: 1\nunsat\nSATISFIABLE\n", 10, "sat"),
        ("o 23\ns SATISFIABLE\nv 01\n", 10, "unfinished"),
        ("o -5\ns UNKNOWN\nv x1\n", 0, "unfinished"),
        ("o 23\n", 10, "unfinished"),
        ("o 23\n", 30, "sat"),
        ("o 23\n", 0, None),
        ("o 23\no 12\ns OPTIMUM FOUND\n", 0, "sat"),
        ("Answer: 1\na\nOptimization: 3 1\nSATISFIABLE\n", 10, "unfinished"),
        ("s SATISFIABLE\nc Optimization   : 44\n", 10, "unfinished"),
    ],
)
def test_sat(output, status, answer):
    assert read_answer("sat", output.encode(), status, "") == answer


@pytest.mark.parametrize(
    ("output", "status", "answer"),
    [
        ("sat\nunsat\n", 0, "sat,unsat"),
        ('sat\nunsat\n(error "line 9: model is not available")', 1, "sat,unsat"),
        ("sat\nunknown\n", 0, "unknown"),
        ('(error "unknown constant x")\nsat\nsat', 0, None),
        ('sat\n(error "syntax")', 0, None),
        ("sat\nunsat\n", 1, None),
        ("", 0, None),
        ("sat\n", 0, None),
        ("sat\nunsat\n", 20, "sat,unsat"),
        ("sat\nunsat\n", 10, None),
    ],
)
def test_smt(write, output, status, answer):
    problem = write('(check-sat) ; (check-sat)\n(echo "(check-sat)")(check-sat)', "a.smt2")
    assert read_answer("smt", output.encode(), status, str(problem)) == answer


@pytest.mark.parametrize(
    ("name", "text", "answer"),
    [
        ("a", "c p wcnf\np cnf 1 1\n1 0\n", "sat"),
        ("a", "* min: no\n+1 x1 >= 1;\n", "sat"),
        ("a", "p wcnf 1 1 9\n1 1 0\n", "unfinished"),
        ("a", "c new\nh 1 2 0\n1 -1 0\n", "unfinished"),
        ("a.wcnf", "1 -1 0\n", "unfinished"),
        ("a.wcnf", "c no soft clause\nh 1 2 0\n", "sat"),
        ("a", "p wcnf 1 1 9\n9 1 0\n", "sat"),
        ("a", "p wcnf 1 1\n9 1 0\n", "unfinished"),
        ("a", "* x\nmin: +1 x1;\n", "unfinished"),
    ],
)
def test_a_problem_with_an_objective_needs_an_optimum(write, name, text, answer):
    assert read_answer("sat", b"s SATISFIABLE\n", 10, str(write(text, name))) == answer


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("script", "output", "answer"),
    [
        ("(set-info :status sat)(check-sat)", "sat", "sat"),
        ("(set-info :status unknown)(check-sat)", "sat", "sat"),
        ("; (set-info :status unsat)\n(set-info :source |:status unsat|)(check-sat)", "sat", "sat"),
        ("(set-info :status ; why\n unsat)(check-sat)", "sat", "wrong"),
        (" " * (2**16 - 12) + "(set-info :status\nunsat)(check-sat)", "sat", "wrong"),
        ("(set-info :status sat)(check-sat)(check-sat)", "sat\nunsat", "sat,unsat"),
        ("(check-sat)(set-info :status sat)(check-sat)", "sat\nunsat", "wrong"),
    ],
    ids=lambda value: value.strip(),
)
def test_an_answer_is_held_against_the_stated_status(write, pack, script, output, answer):
    problem = str(write(pack(script.encode()), "a.smt2"))
    assert read_answer("smt", output.encode(), 0, problem) == answer


def test_costs_are_compared_by_priority():
    outputs = b"Optimization: 2 9\n", b"Optimization: 10 0\n", b"Optimization: 2 3\n"
    assert min(outputs, key=last_cost) == outputs[2]


HEAD = "(set-logic QF_LIA)\n(declare-const x Int)\n"
VERSION = "(set-info :smt-lib-version 2.7)(check-sat)"


@pytest.mark.parametrize(
    ("script", "output", "answer"),
    [
        ("(assert f)(check-sat)", '(error "unknown constant f (Model)")\nsat\n', None),
        ("(check-sat)(get-model)(check-sat)", 'unsat\n(error "anything")\nunsat\n', "unsat,unsat"),
        ("(check-sat)(get-model)(assert f)(check-sat)", 'sat\n(\n)\n(error "proof")\nsat\n', None),
        ("(set-option :odd 1)\n(check-sat)", '(error "line 3 column 9: odd")\nsat\n', "sat"),
        ("(set-option :odd 1)(assert f)\n(check-sat)", '(error "line 3 column 9: f")\nsat\n', None),
        ("(set-option :odd 1)(assert true)(check-sat)", "unsupported\nsat\n", "sat"),
        ("(set-option :odd 1)(assert-soft false)(check-sat)", "unsupported\nsat\n", None),
        ("(assert true)(check-sat)", "unsupported\nsat\n", None),
        (VERSION, '(error "unsupported :smt-lib-version")\nsat\n', "sat"),
        (VERSION, "(error \"Invalid argument '2.7' for 'value'\")\nsat\n", "sat"),
        (VERSION, '(error "unsupported :smt-lib-version")\n(error "no f")\nsat\n', None),
        ("(set-option :seed x)(check-sat)", '(error "option :seed needs a number")\nsat\n', "sat"),
        ("(set-option :seed 1)(assert f)(check-sat)", '(error "no :seeds")\nsat\n', None),
        ('(echo "unsat")(check-sat)(echo "unknown")', "unsat\nsat\nunknown\n", "sat"),
        (
            '(echo "sat")(check-sat)(echo "sat")(check-sat)',
            '"sat"\nsat\n"sat"\nunsat\n',
            "sat,unsat",
        ),
        ('(echo "(error ""x""\nunsat")(check-sat)', '(error "x"\nunsat\nsat\n', "sat"),
        ('(echo "unsat")(check-sat)', "unsat\n", None),
        ('; (echo "unsat")\n(check-sat)', "unsat\n", "unsat"),
        ("(check-sat)(get-proof)", "unsat\nunsupported\n", "unsat"),
    ],
)
def test_a_complaint_is_judged_by_its_place(write, script, output, answer):
    assert read_answer("smt", output.encode(), 0, str(write(HEAD + script, "a.smt2"))) == answer


@pytest.mark.parametrize(
    ("kind", "output", "whole"),
    [
        ("smt", "sat\n", False),
        ("smt", "sat\n((define-fun x () Int\n", False),
        ("smt", "sat\n((define-fun x () Int\n 1))\n", True),
        ("sat", "s UNSATISFIABLE\n", True),
        ("sat", "s SATISFIABLE\n", False),
        ("sat", "s SATISFIABLE\nv 1 10\n", False),
        ("sat", "s SATISFIABLE\nv 1 10\nv 0\n", True),
    ],
)
def test_an_answer_is_whole_once_all_that_was_asked_for_has_come(write, kind, output, whole):
    problem = str(write(HEAD + "(check-sat)(get-model)(exit)(check-sat)", "a.smt2"))
    assert is_whole(kind, output.encode(), problem, is_silent=False) == whole


@pytest.mark.parametrize(
    ("late", "kept"),
    [
        ("c bye\no 2\ns OPTIMUM FOUND\nv 1 -2\n", "o 2\ns SATISFIABLE\nv 1 -2\n"),
        ("s UNSATISFIABLE\n", ""),
        ("o 2\nv 1 -", ""),
        ("o 2\nv 1 2\nv 3 4\nv 5", ""),
        ("x = 1;\n----------\n==========\n", "x = 1;\n----------\n"),
        ("Answer: 2\na b\nOptimization: 4\nOPTIMUM FOUND\n", "Answer: 2\na b\nOptimization: 4\n"),
    ],
)
def test_of_what_is_printed_too_late_only_solutions_are_kept(late, kept):
    assert solutions_alone(late.encode()).decode() == kept
