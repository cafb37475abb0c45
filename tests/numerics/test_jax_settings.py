import jax
import numpy as np
import pytest

import gambleta_jax as gj


def test_a_users_checks_on_their_own_code_do_not_trip_over_ours():
    def figures():
        scenario = gj.generate(instances=11, algorithms=3, cutoff=9)
        replay = gj.replay(scenario, ["gambleta3:steps=1", "thompson"], 2, warm=2)
        game = gj.regret("gaussian", "ahb", 2, trials=37, arms=3)
        arrays = gj.prepare(scenario)
        keys = jax.random.split(jax.random.key(0), 2)
        played = jax.jit(jax.vmap(lambda key: gj.play("gambleta-plus", arrays, key).cost))(keys)
        keys = jax.random.split(jax.random.key(1), 2)
        games = jax.jit(jax.vmap(lambda key: gj.play_game("thompson-sampling", "bernoulli", key)))
        regrets = games(keys).regret.tolist()
        return [*replay.means.values(), *game.means.values(), np.sum(played.tolist()), *regrets]

    with (
        jax.numpy_dtype_promotion("strict"),
        jax.numpy_rank_promotion("raise"),
        jax.debug_key_reuse(True),
    ):
        strict = figures()
    np.testing.assert_allclose(strict, figures(), rtol=1e-5)


def test_the_plain_form_passes_the_check_on_the_reuse_of_keys(monkeypatch):
    monkeypatch.setenv("GAMBLETA_FAST_PLAY", "0")
    arrays = gj.prepare(gj.load_table([[1, 2]] * 3, cutoff=9))
    method = gj.methods.gambleta(["uniform", "algorithm:0"], "thompson-sampling")

    @jax.jit
    def play(key):
        first, second = jax.random.split(key)
        game = gj.play_game("ucb1", lambda key, *_: jax.random.uniform(key, (10,)), second)
        return gj.play(method, arrays, first, warm=1).status, game.status

    with jax.debug_key_reuse(True):
        assert play(jax.random.key(0)) == (0, 0)


def test_another_stream_of_random_numbers_reaches_every_thread_and_is_never_mixed_in(tmp_path):
    def study(runs):
        return {"regret": [{"env": "bernoulli", "bandits": "random", "trials": 40, "runs": runs}]}

    usual = gj.run_study(study(8), tmp_path).games["bernoulli"].regrets()["random"]
    with jax.threefry_partitionable(not jax.config.jax_threefry_partitionable):
        with pytest.raises(gj.InputError, match="jax_threefry_partitionable has changed"):
            gj.run_study(study(16), tmp_path)
        other = gj.regret("bernoulli", "random", 8, trials=40).regrets()["random"]
        key = jax.random.fold_in(jax.random.key(0), 3)
        assert other[3] == gj.play_game("random", "bernoulli", key, trials=40).regret
    assert not other.equals(usual)
    with jax.default_matmul_precision("bfloat16"), pytest.raises(gj.InputError, match="matmul"):
        gj.run_study(study(16), tmp_path)
