"""A quick solver that has no right answer never wins: in `collect`, `solve` or an exported file."""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("survivors")
SPIN = "while :; do :; done"
UNSAT = "(set-info :status unsat)(check-sat)"
# For each solver file: what the slow solver does, and the quick one's script, instance and status.
CASES = {
    'answers = "smt"': (
        "echo unsat",
        [
            ("echo sat", UNSAT, "wrong"),
            ("echo sat; sleep 600", UNSAT, "wrong"),
            ("echo unsat; exit 20", UNSAT, "ok"),
            ("echo sat; exit 10", "(check-sat)", "ok"),
            ("echo sat; exit 20", "(check-sat)", "crash"),
        ],
    ),
    'answers = "sat"\noutput_limit = "10kB"': (
        "printf 'o 12\\ns OPTIMUM FOUND\\nv 1 0\\n'; exit 30",
        [
            ("printf 'o 23\\ns SATISFIABLE\\nv -1 0\\n'; exit 10", "", "unfinished"),
            ("echo s SATISFIABLE; exit 10", "p wcnf 1 1 9\n1 1 0\n", "unfinished"),
            ("echo s SATISFIABLE; exit 10", "p wcnf 1 1 9\n9 1 0\n", "ok"),
            ("echo o 30; echo s UNSATISFIABLE; exit 20", "", "crash"),
            ("echo sat", "p cnf 1 1\n1 0\n", "ok"),
            ("echo s SATISFIABLE; seq -f 'v %g' 5000; exit 10", "", "crash"),
            ("yes >&2", "", "crash"),
        ],
    ),
    "": (
        "echo 42",
        [
            ("echo 'Error: cannot open file'", "", "crash"),
            ("echo 'Error: cannot open file'; seq 50000", "", "crash"),
            ("echo 7; echo Traceback >&2", "", "crash"),
            ("true", "", "crash"),
            ("echo Segmentation fault", "", "crash"),
            ("no-such-solver | cat; echo done", "", "crash"),
            ("echo timeout", "", "crash"),
            ("echo 'timeout was 60; x = 3'", "", "ok"),
            ("printf 'o 23\\ns SATISFIABLE\\n'", "", "unfinished"),
            ("echo 'optimal, 0 errors'", "", "ok"),
        ],
    ),
    "solved = [0]": ("echo 42", [("echo 'Error: none'", "", "ok"), ("true", "", "ok")]),
}


def call(command, *arguments):
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, timeout=120)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


@pytest.mark.parametrize("top", CASES)
def test_each_command_judges_a_run_alike(shell_solvers, write, command, program, top):
    slow, cases = CASES[top]
    solvers = shell_solvers(
        f"cutoff = 9\n{top}",
        quick='echo > "ran/${1##*/}"; . "scripts/${1##*/}"',
        # It answers after the quick one has had its say, and only where that is to fail.
        slow=f'[ -e "fails/${{1##*/}}" ] || exit 1\n'
        f'until [ -e "ran/${{1##*/}}" ]; do sleep 0.01; done; sleep 0.15; {slow}',
    )
    for number, (script, instance, status) in enumerate(cases):
        if status != "ok":
            write("", f"fails/{number}")
        write(script, f"scripts/{number}")
        write(instance, f"in/{number}")
    statuses = [status for *_, status in cases]
    winners = ["quick" if status == "ok" else "slow" for status in statuses]

    def start_afresh():
        shutil.rmtree("ran", ignore_errors=True)
        Path("ran").mkdir()

    start_afresh()
    assert command("collect", solvers, "in", "--out", "runs")[0] == 0
    runs = pd.read_csv("runs/runs.csv")
    assert runs.loc[runs["algorithm"] == "quick", "status"].tolist() == statuses

    start_afresh()
    outcomes = json.loads(command("solve", solvers, "in", "--method", "uniform", "--json")[1])
    assert [outcome["solver"] for outcome in outcomes["instances"]] == winners

    start_afresh()
    exported = program(solvers, log=Path("log"))
    for number, winner in enumerate(winners):
        status, output, _ = call(exported, f"in/{number}")
        script = slow if winner == "slow" else cases[number][0]
        assert (status, output) == call(["bash", "-c", script])[:2]


def test_a_crash_for_want_of_a_pattern_says_what_to_do(shell_solvers, write, program):
    status, output, errors = call(program(shell_solvers(a="echo 'Error: no'")), write("x"))
    assert (status, output) == (125, "")
    assert all(word in errors for word in ("'Error: no'", "pattern", "solved = [0]"))


def test_a_wrong_answer_is_not_passed_on_for_want_of_another(shell_solvers, write, program):
    problem = write(f"{UNSAT}(check-sat)", "a.smt2")
    solvers = shell_solvers('cutoff = 5\nanswers = "smt"', a="echo sat; echo unknown")
    assert call(program(solvers), problem)[:2] == (125, "")
    # On a busy machine, the first is found out before the cutoff. The second always reaches it.
    solvers = shell_solvers(
        'cutoff = 0.1\nanswers = "smt"', a=f"echo sat; echo sat; {SPIN}", b=SPIN
    )
    assert call(program(solvers), problem)[:2] == (124, "")


@pytest.mark.parametrize(
    ("other", "status", "cost"),
    [
        (f"echo o 30; echo v 1 0; {SPIN}", 124, 23),
        (f"echo o 12; echo v 1 0; {SPIN}", 124, 12),
        ("echo o 12; echo v 1 0; echo s UNKNOWN", 0, 12),
        ("echo o 12; echo s SATISFIABLE; echo v 1; kill -SEGV $$", 10, 23),
    ],
)
def test_an_unfinished_solution_is_kept_for_the_end(
    shell_solvers, write, program, other, status, cost
):
    hasty = "printf 'o 23\\ns SATISFIABLE\\nv -1 0'; exit 10"
    solvers = shell_solvers('cutoff = 0.3\nanswers = "sat"', a=hasty, b=other)
    found, output, _ = call(program(solvers), write("x"))
    assert (found, output.split()[:2], " 0" in output) == (status, ["o", str(cost)], True)


@pytest.mark.parametrize(
    ("claim", "top", "status", "cost"),
    [
        ("o 7\\ns OPTIMUM FOUND", "", 10, "4"),
        ("s UNSATISFIABLE", "", 10, "4"),
        ("o 4\\ns OPTIMUM FOUND", "", 0, "4"),
        ("o 7\\ns OPTIMUM FOUND", 'checker = ["true"]', 0, "7"),
    ],
)
def test_a_proof_that_a_solution_contradicts_does_not_win(
    shell_solvers, write, program, claim, top, status, cost
):
    solvers = shell_solvers(
        f'cutoff = 9\nanswers = "sat"\n{top}',
        finder="printf 'o 4\\ns SATISFIABLE\\nv 1 0\\n'; echo > found; exit 10",
        prover=f"until [ -e found ]; do sleep 0.01; done; printf '{claim}\\n'",
    )
    found, output, _ = call(program(solvers), write("x"))
    assert (found, output.split()[:2]) == (status, ["o", cost])


def test_a_solution_in_a_file_needs_no_printed_answer(write, program, tmp_path):
    kept = tmp_path / "kept"
    command = ["sh", "-c", 'echo 42 > "$0"', "{solution}"]
    solvers = write(f"cutoff = 9\n[solvers.a]\ncommand = {json.dumps(command)}", "file.toml")
    exported = program(solvers)
    assert call(exported, "--solution", kept, write("x"))[0] == 0
    assert kept.read_text() == "42\n"
    assert call(exported, "--solution", kept, "no-such-instance")[0] == 2
    assert kept.read_text() == ""


def test_an_optimiser_that_goes_on_after_a_model_is_not_stopped(shell_solvers, write, program):
    script = "printf 'o 2\\ns SATISFIABLE\\nv 1 0\\n'; sleep 0.7; printf 'o 1\\ns OPTIMUM FOUND\\n'"
    solvers = shell_solvers('cutoff = 9\nanswers = "sat"', a=f"{script}; sleep 600")
    status, output, _ = call(program(solvers), write("x"))
    assert (status, output.endswith("OPTIMUM FOUND\n")) == (30, True)


def test_a_long_model_is_passed_on_whole(shell_solvers, write, program, command):
    line = "v " + "1234567 " * 124 + "0"
    script = f"echo s SATISFIABLE; yes '{line}' | head -70000; exit 10"
    solvers = shell_solvers('cutoff = 60\nanswers = "sat"', a=script)
    expected = "s SATISFIABLE\n" + f"{line}\n" * 70_000
    assert len(expected) > 2**26
    status, output, _ = call(program(solvers), write("x"))
    assert (status, output == expected) == (10, True)
    printed = command("solve", solvers, write("x"), "--method", "uniform", "--json")[1]
    kept = Path(json.loads(printed)["instances"][0]["output"])
    assert kept.stat().st_size == len(expected)
    kept.unlink()


def test_a_checker_that_hangs_condemns_nobody(shell_solvers, write, command):
    solvers = shell_solvers('cutoff = 5\nwall_limit = 0.4\nchecker = ["sleep", "9"]', a="echo 1")
    summary = json.loads(command("collect", solvers, write("x"), "--out", "runs", "--json")[1])
    assert summary["statuses"] == {"a": {"crash": 1}}


def real_solvers(write, kind, **commands):
    sections = [
        f"[solvers.{name}]\ncommand = {json.dumps([*words.split(), '{instance}'])}"
        for name, words in commands.items()
    ]
    return write("\n".join([f'cutoff = 20\nanswers = "{kind}"', *sections]), "real.toml")


@pytest.mark.skipif(not shutil.which("clasp"), reason="needs clasp")
@pytest.mark.parametrize("flags", ["", "-q"])
def test_clasp_is_not_beaten_by_its_own_first_solution(write, program, flags):
    problem = "* #variable= 3 #constraint= 1\nmin: +1 x1 +2 x2 +3 x3;\n+1 x1 +1 x2 +1 x3 >= 2;\n"
    solvers = real_solvers(write, "sat", hasty=f"clasp -n1 {flags}", thorough="clasp")
    status, output, _ = call(program(solvers), write(problem, "a.opb"))
    assert (status, "\no 3\n" in output) == (30, True)


@pytest.mark.skipif(not shutil.which("boolector"), reason="needs Boolector")
@pytest.mark.parametrize(("fact", "ending"), [("true", (10, "sat\n")), ("false", (20, "unsat\n"))])
def test_boolector(write, program, fact, ending):
    problem = write(f"(set-logic QF_BV)(assert {fact})(check-sat)(exit)", "a.smt2")
    assert call(program(real_solvers(write, "smt", a="boolector")), problem)[:2] == ending


@pytest.mark.skipif(not shutil.which("yices-sat"), reason="needs Yices")
@pytest.mark.parametrize(("literal", "answer"), [(1, "sat\n"), (-1, "unsat\n")])
def test_yices_sat(write, program, literal, answer):
    problem = write(f"p cnf 1 2\n1 0\n{literal} 0\n", "a.cnf")
    assert call(program(real_solvers(write, "sat", a="yices-sat")), problem)[:2] == (0, answer)
