import numpy as np
import pytest

import gambleta_jax as gj
from gambleta_jax.engine.compiler_tricks import compiling


@pytest.mark.parametrize("method", ["gambleta3", "gambleta-plus"])
def test_an_ordering_depends_on_the_seed_and_its_number_alone(small, method):
    def costs(orderings, **options):
        return (
            gj.replay(small, method, orderings, traces=True, **options)
            .methods[method]
            .traces["cost"]
        )

    many = costs(150)
    compiled = compiling._compile_fastest.cache_info().misses
    for orderings in (1, 7, 70):
        np.testing.assert_array_equal(costs(orderings, threads=1), many[:orderings])
    assert not np.array_equal(costs(1, seed=1), many[:1])
    assert len(np.unique(many.sum(axis=1))) == 150
    assert compiling._compile_fastest.cache_info().misses == compiled


def test_methods_and_baselines_meet_the_same_repetitions_in_the_same_order():
    table = gj.load_table(
        np.random.default_rng(0).integers(1, 1000, (20, 2, 4)) * np.array([1, 1000])[:, None]
    )
    result = gj.replay(table, "algorithm:0", 200)
    np.testing.assert_array_equal(
        result.methods["algorithm:0"].cumulative_cost,
        result.baselines["single_best"].cumulative_cost,
    )
    costs = result.costs()["single_best"]
    assert abs(costs.mean() - table.runtimes[:, 0].mean()) < 4 * costs.sem()


def test_one_and_four_devices_give_identical_results(python, capsys):
    code = """
import hashlib, numpy as np, gambleta_jax as gj
replay = gj.replay(gj.load_table([[1, 9], [8, 2], [3, 7]]), "epsilon-greedy:1", 100, device="cpu")
game = gj.regret([[0.0, 1.0]] * 5, "exp3", runs=300, device="cpu")
print(replay.provenance["device"].split()[1])
figures = np.append(replay.costs(), game.regrets())
print(hashlib.sha256(figures.tobytes()).hexdigest())
"""
    exec(code)
    one = capsys.readouterr().out.split()
    four = python(code, JAX_NUM_CPU_DEVICES="4").split()
    assert (one[0], four[0]) == ("1", "4")
    assert one[1] == four[1]
