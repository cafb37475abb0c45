import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import gambleta_jax as gj

VERSION_2 = Path(__file__).parent / "version-2"
TABLE = "instance,a,b\nx,1,9\ny,9,2\n"
USERS_FILES = "runs.csv", "games.csv", "sweep.png", "ranks.csv", "report/ranks.tex", "tables/a.csv"


pytestmark = pytest.mark.usefixtures("quick_figures")


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path: path.read_bytes() for path in paths}


@pytest.mark.parametrize("is_old", [False, True])
def test_a_users_files_survive_whatever_their_names(command, write, tmp_path, is_old):
    out = tmp_path / "out"
    options = "--method", "uniform", "--orderings", 2, "--out", out, "--overwrite"
    if is_old:
        shutil.copytree(VERSION_2, out)
    else:
        assert command("run", write(TABLE), *options)[0] == 0
    files = [write(TABLE, f"out/{name}") for name in USERS_FILES]
    assert command("run", out / "runs.csv", *options)[0] == 0
    assert [path.read_text() for path in files] == [TABLE] * len(files)
    assert list(gj.load_results(out).tables) == ["runs"]


@pytest.mark.parametrize("name", ["summary.csv", "curves.csv", "runs.csv"])
def test_a_file_that_is_not_ours_is_never_replaced(tmp_path, write, name):
    gj.save_results(gj.load_results(VERSION_2), tmp_path)
    write("mine", name)
    before = contents(tmp_path)
    with pytest.raises(gj.InputError, match=f"{name} would be replaced"):
        gj.save_results(gj.regret("bernoulli", "random", 2, trials=4), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_command_does_not_remove_its_input_even_if_we_wrote_it(command, tmp_path):
    gj.save_results(gj.regret("bernoulli", "random", 2, trials=4), tmp_path)
    status, _, said = command("regret", tmp_path / "runs.csv", "--out", tmp_path, "--overwrite")
    assert (status, "is an input" in said) == (2, True)


@pytest.mark.parametrize("has_ledger", [True, False])
def test_our_outdated_files_go(tmp_path, made_up, has_ledger):
    gj.save_results(gj.load_results(VERSION_2), tmp_path)
    gj.write_report(tmp_path)
    if not has_ledger:  # as an earlier release left it
        for path in (tmp_path / ".written.json", *tmp_path.glob("report/profile.*")):
            path.unlink()
    gj.save_results(gj.regret("bernoulli", "random", 2, trials=4), tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {
        *("results.json", "arrays.npz"),
        *("summary.csv", "curves.csv", "comparisons.csv", "runs.csv"),
    }


def test_an_edited_table_of_a_report_is_kept(tmp_path, write):
    gj.save_results(gj.load_results(VERSION_2), tmp_path)
    gj.write_report(tmp_path)
    edited = write("mine", "report/summary.tex")
    with pytest.raises(gj.InputError, match=r"summary\.tex would be replaced"):
        gj.write_report(tmp_path)
    gj.save_results(gj.load_results(VERSION_2), tmp_path, overwrite=True)
    assert contents(tmp_path / "report") == {edited: b"mine"}


def test_reports_at_the_same_time_do_not_break_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr("gambleta_jax.reports.report.result_figures", lambda _: {})
    gj.save_results(gj.load_results(VERSION_2), tmp_path)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(gj.write_report, [tmp_path] * 8))
    together = contents(tmp_path)
    gj.write_report(tmp_path)
    assert contents(tmp_path) == together
