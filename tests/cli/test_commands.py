import json

import pandas as pd
import pytest

import gambleta_jax as gj

TABLE = "instance,[red]a,b\nx,1,9\ny,8,2\nz,3,3.5\n"


def test_run_prints_json_and_writes_results(command, write, tmp_path):
    arguments = "run", write(TABLE), "--method", "algorithm:[red]a", "--orderings", 5
    status, output, errors = command(
        *arguments, "--cutoff", 100, "--json", "--out", tmp_path / "out"
    )
    printed = json.loads(output)
    assert (status, "5/5" in errors) == (0, True)
    assert (
        printed["table"].items()
        >= {"instances": 3, "algorithms": 2, "features": 0, "cutoff": 100}.items()
    )
    assert printed["baselines"] == {"oracle": 2, "single_best": 4, "uniform": 4}
    assert printed["methods"] == {
        "algorithm:[red]a": {
            "mean_cost": 4,
            "ci95": [4, 4],
            "overhead": 1,
            "gap_closed": 0,
            "solved": 1,
            "gap_instance_ci95": None,  # on other instances, b might be the single best
        }
    }
    assert printed["timing"].keys() == {"compile_s", "run_s"}
    assert pd.read_csv(tmp_path / "out/orderings.csv").shape == (5, 5)
    assert (tmp_path / "out/cumulative-overhead.png").read_bytes().startswith(b"\x89PNG")
    assert gj.load_results(tmp_path / "out").recipe["command"].startswith("gambleta run")
    assert "algorithm:[red]a" in command(*arguments, "--cutoff", 100)[1]


def test_the_bundled_table_is_shown_beside_the_paper(command):
    status, output, _ = command("run", "--method", "algorithm:Satz-Rand", "--orderings", 2)
    assert (status, "paper's overhead" in output, "about 40%" in output) == (0, True, True)


def test_inspect(command, write):
    path = write("Solver;Problem;Time\na;x;1,5\nb;x;\na;y;8\nb;y;2\n")
    status, output, errors = command("inspect", path)
    for part in (
        "long form",
        "decimal comma",
        "empty runtimes count as unfinished",
        "at most 63.2%",
    ):
        assert part in output
    assert (status, errors) == (0, "")
    assert json.loads(command("inspect", path, "--json")[1])["baselines"] == {
        "oracle": 1.75,
        "single_best": 4.75,
        "uniform": 3.5,
    }


def test_regret(command, write):
    status, output, _ = command(
        "regret",
        write("a,b\n1,1\n2,2\n"),
        "--bandit",
        "exp3light-a",
        "--bandit",
        "exp3:1",
        "--runs",
        3,
        "--json",
    )
    bandits = json.loads(output)["bandits"]
    assert (status, bandits["exp3:1"]["bound"]) == (0, None)
    assert (
        bandits["exp3light-a"].items()
        >= {
            "mean_regret": 0,
            "ci95": [0, 0],
            "bound": gj.bandits.exp3light_a_bound(2, 2, 2, 3),
        }.items()
    )


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (TABLE, "run missing.csv", "no such file"),
        ("instance,a\nx,-1\n", "run table.csv", "negative"),
        ("instance,a\nx,timeout\n", "run table.csv", "no cutoff"),
        (TABLE, "run table.csv --method gambleta5", "unknown method"),
        (TABLE, "run table.csv --method algorithm:c", "unknown algorithm"),
        (TABLE, "run table.csv --orderings 0", "orderings"),
        (TABLE, "run table.csv --seed -1", "seed"),
        (TABLE, "run table.csv --warm 3", "leaves none to play"),
        (TABLE, "run table.csv --folds 4", "cannot be 4 folds"),
        (TABLE, "run table.csv --folds 2 --warm 1", "one of --test, --warm and --folds"),
        (TABLE, "run table.csv --ignore-algorithm c", "unknown algorithm"),
        (TABLE, "run table.csv --memory lots", "memory"),
        (TABLE, "run table.csv --device abacus", "unknown device"),
        (TABLE, "run table.csv --out .", "something else"),
        (TABLE, "run table.csv --bandit exp3", "--arm"),
        (TABLE, "inspect .", "description.txt"),
        (TABLE, "regret", "either"),
        (TABLE, "regret --env paretto", "Did you mean 'pareto'"),
        (TABLE, "regret --env ab", "unknown environment"),
        (TABLE, "regret --env a.b", "there is no module 'a'"),
        ("a,b\n1,5\n", "regret table.csv --bandit exp3light:2", "above the declared bound"),
        ("a,b\n1,5\n", "regret table.csv --arms 3", "2 arms"),
        (TABLE, "study table.csv --out out", "table.csv"),
        (TABLE, "report .", "results.json"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(
    command, write, monkeypatch, content, arguments, message
):
    monkeypatch.chdir(write(content).parent)
    status, output, errors = command(*arguments.split())
    assert (status, output, len(errors.splitlines())) == (2, "", 1)
    assert message in errors


def test_version_and_help_need_no_jax(python):
    code = "import sys, runpy; sys.modules['jax'] = None; sys.argv[1:] = {}; "
    code += "runpy.run_module('gambleta_jax', run_name='__main__')"
    assert python(code.format(["--version"])) == f"gambleta {gj.__version__}\n"
    assert "--orderings" in python(code.format(["run", "--help"]))


def test_only_the_same_command_on_the_same_input_replaces_results(command, write, tmp_path):
    arguments = "regret", write("a,b\n1,1\n2,2\n"), "--runs", 3, "--out", tmp_path / "out"
    assert [command(*arguments)[0], command(*arguments)[0]] == [0, 0]
    write("a,b\n1,1\n2,1\n")
    assert [command(*arguments)[0], command(*arguments, "--overwrite")[0]] == [2, 0]


def test_help_groups_the_flags(command):
    output = command("run", "--help")[1]
    assert (
        output.index("Rules:")
        < output.index("--cutoff")
        < output.index("Hardware:")
        < output.index("--device")
    )


def test_several_warm_starts_give_a_figure(command, write, tmp_path):
    arguments = "run", write(TABLE), "--method", "uniform", "--warm", 0, "--warm", 1, "--json"
    status, output, _ = command(*arguments, "--out", tmp_path / "out")
    assert (status, list(json.loads(output)["tables"])) == (0, ["table warm=0", "table warm=1"])
    assert (tmp_path / "out/warm-start.png").exists()


def test_overwriting_removes_the_old_report_and_nothing_else(command, write, tmp_path):
    arguments = "regret", write("a,b\n1,1\n2,2\n"), "--out", tmp_path / "out"
    assert [command(*arguments, "--runs", 3)[0], command("report", tmp_path / "out")[0]] == [0, 0]
    mine = write("notes", "out/report/mine.md")
    assert len(list(mine.parent.iterdir())) > 1
    assert command(*arguments, "--runs", 4, "--overwrite")[0] == 0
    assert list(mine.parent.iterdir()) == [mine]
    assert not (tmp_path / "out/report.html").exists()


def test_families_and_a_test_list(command, write):
    rows = [f"{name}/{number},{1 + number},{9 - number}" for name in "abcd" for number in range(8)]
    run = "run", write("\n".join(["instance,x,y", *rows])), "--method", "uniform", "--json"
    assert "--families folder" in command(*run, "--folds", 2)[2]
    _, output, errors = command(*run, "--folds", 2, "--families", "folder")
    assert (json.loads(output)["settings"]["families"], "--families" in errors) == (4, False)
    # On the others, y is the best, and it takes 9 here.
    output = command(*run, "--test", write("a/0\nb/0\nc/0\nd/0\na/1\n", "test.txt"))[1]
    assert json.loads(output)["baselines"]["single_best"] == pytest.approx(8.8)
