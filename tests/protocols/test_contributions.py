import itertools
import json

import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.protocols.contributions import contributions


@pytest.mark.parametrize("seed", range(4))
def test_all_figures_agree_with_brute_force(seed):
    runtimes = np.random.default_rng(seed).choice([0, 1, 1, 4, 7, np.inf, np.inf], (12, 5))
    found = contributions(gj.load_table(runtimes, cutoff=10), 3)

    def cost(chosen):
        return np.minimum(runtimes[:, list(chosen)].min(axis=1, initial=30), 30).mean()

    orders = list(itertools.permutations(range(5)))
    for algorithm, entry in enumerate(found["contributions"].values()):
        before = [order[: order.index(algorithm)] for order in orders]
        gains = [cost(others) - cost([*others, algorithm]) for others in before]
        assert entry["shapley"] == pytest.approx(np.mean(gains))
        assert entry["marginal"] == pytest.approx(cost({*range(5)} - {algorithm}) - cost(range(5)))
    chosen = []
    for step in found["best_sets"]:
        best = min(cost([*chosen, other]) for other in range(5))
        chosen.append(int(step["adds"]))
        assert step["oracle"] == pytest.approx(best) == cost(chosen)
    assert cost(chosen) == cost(range(5))


def test_inspect_and_the_report_show_them(command, write, tmp_path, quick_figures):
    path = write("instance,<b>,twin,other\nx,1,1,9\ny,1,1,9\nz,9,9,2\n")
    content = json.loads(command("inspect", path, "--cutoff", 10, "--json")[1])
    assert [entry["marginal"] for entry in content["contributions"].values()] == [0, 0, 7 / 3]
    assert [entry["adds"] for entry in content["best_sets"]] == ["<b>", "other"]
    assert "Shapley value" in command("inspect", path)[1]
    gj.save_results(gj.replay(gj.load_table(path, cutoff=10), "uniform", 1), tmp_path / "out")
    page = gj.write_report(tmp_path / "out").read_text()
    assert ("Shapley value" in page, "<b>" in page, "&lt;b&gt;" in page) == (True, False, True)
