import pytest

import gambleta_jax as gj
from gambleta_jax.batches.devices import Hardware
from gambleta_jax.studies.study_file import read_study


def test_globs_grids_and_overrides(write):
    for name in ("b.csv", "a.csv", "c[1].tsv"):
        write("instance,x\ni,3\n", f"data/{name}")
    text = """
tables = ["data/*.csv", {path = "data/c[1].tsv", name = "c", cutoff = 5, seed = 2}, "sat-unsat"]
methods = [
  {method = "thompson", sigma = 2, grid = {ridge = [8, 16]}},
  {name = "mine", arms = ["uniform", "algorithm:x"], grid = {bandit = ["scale-free"]}},
]
seed = 1
[[regret]]
env = "bernoulli"
arms = [2, 3]
bandits = [{bandit = "exp3", grid = {loss_bound = [1, 2]}}]
"""
    builders, _ = read_study(write(text.encode("utf-8-sig"), "study.toml"))
    assert [name for _, name in builders] == [
        "a",
        "b",
        "c",
        "sat-unsat",
        "bernoulli arms=2",
        "bernoulli arms=3",
    ]
    first, third, game = (list(builders.values())[place](Hardware()) for place in (0, 2, -1))
    assert (first.identity["seed"], third.identity["seed"], game.identity["seed"]) == (1, 2, 1)
    assert [work.name for work in first.works[1:]] == [
        "thompson:sigma=2,ridge=8",
        "thompson:sigma=2,ridge=16",
        "mine:bandit=scale-free",
    ]
    assert [work.name for work in game.works] == ["exp3:loss_bound=1", "exp3:loss_bound=2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ordering = 5", "Did you mean 'orderings'"),
        ("orderings = '5'", "whole number"),
        ("presolve = 'no'", "true or false"),
        ("methods = ['gambleta5']", "unknown method"),
        ("methods = ['uniform', 'uniform']", "twice"),
        ("methods = [{method = 'thompson', rige = 1}]", "Did you mean 'ridge'"),
        ("methods = [{method = 'gambleta3', grid = {bins = [8, 1]}}]", "bins"),
        ("methods = [{arms = ['uniform'], bandit = 'exp4'}]", "unknown bandit"),
        ("[[regret]]\nenv = 'pareto'\nbandit = 'exp3'", "Did you mean 'bandits'"),
        ("[[regret]]\nenv = 'paretto'", "Did you mean 'pareto'"),
        ("[[regret]]\narms = 2", "either 'env' or 'losses'"),
        ("seed = ", "line 2"),
    ],
)
def test_mistakes_are_found_before_any_work(write, tmp_path, text, message):
    with pytest.raises(gj.InputError, match=f"study.toml.*{message}"):
        gj.run_study(write(f"tables = ['sat-unsat']\n{text}\n", "study.toml"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_pattern_that_matches_nothing(write):
    with pytest.raises(gj.InputError, match="no file or folder matches"):
        read_study(write("tables = ['*.csv']", "study.toml"))


def test_an_environment_is_never_taken_for_a_file(write, monkeypatch):
    monkeypatch.chdir(write("a,b\n1,2\n", "losses.csv").parent)
    with pytest.raises(gj.InputError, match="there is no module"):
        read_study(write("[[regret]]\nenv = 'losses.csv'", "study.toml"))


def test_a_list_of_files_is_one_table(write, tmp_path):
    for name in "ab":
        write("instance,time\nx,1\ny,2\n", f"runs/{name}.csv")
    study = write("tables = [{path = ['runs/*.csv']}]\nfolds = 2", "study.toml")
    result = gj.run_study(study, tmp_path / "out").tables["runs"]
    assert (result.table["algorithm_names"], list(result.methods)) == (
        ["a", "b"],
        ["gambleta-warm"],
    )
