import re

import jax
import numpy as np
import pytest
from gambleta_jax.engine.scan import replay_chunk

import gambleta_jax as gj
from gambleta_jax.bandits.catalogue import BANDITS
from gambleta_jax.bandits.environments import ENVIRONMENTS
from gambleta_jax.engine.devices import Hardware
from gambleta_jax.engine.draws import draw_orderings
from gambleta_jax.engine.game import play_chunk
from gambleta_jax.engine.replay_jobs import MethodJob
from gambleta_jax.engine.setting import Rules, Setting
from gambleta_jax.methods.catalogue import METHODS, make_method
from gambleta_jax.studies.games import Regret, plan_games


def assert_portable(function, arguments, options):
    exported = jax.export.export(
        jax.jit(lambda *values: function(*values, **options)), platforms=["cuda", "tpu"]
    )
    text = exported(*arguments).mlir_module()
    assert "stablehlo" in text
    assert not re.search(r"callback|infeed|outfeed|[<x]f64>", text)


@pytest.mark.parametrize("method", [*METHODS, "expected-time", "contract:5"])
def test_replays_export_for_cuda_and_tpu(small, method):
    job = MethodJob(
        Setting(small, Rules(cpus=2)), make_method(method), Hardware("gpu"), traces=True
    )
    assert job.chunk_size == 4096
    assert_portable(replay_chunk, *job.call())


@pytest.mark.parametrize(
    ("losses", "bandit"),
    list(zip([*ENVIRONMENTS, np.eye(3)], [*BANDITS, "exp3", "exp3light-a"], strict=True)),
)
def test_games_export_for_cuda_and_tpu(losses, bandit):
    (game,) = plan_games(losses, [None], [None], [1.0], isinstance(losses, np.ndarray), None)
    assert_portable(play_chunk, *Regret(game, bandit, 1, 0, Hardware("gpu")).jobs[0].call())


def test_draws_and_the_optimiser_export_for_cuda_and_tpu():
    assert_portable(
        draw_orderings,
        (np.uint32(0), np.arange(4), np.ones((5, 2), np.int32)),
        {"num_instances": 5},
    )
    forecast = gj.models.Forecast.from_hazards(gj.models.TimeGrid(1.0, 9.0, 4), np.ones((3, 4)))
    assert_portable(gj.allocators.optimise_share, (forecast, 0.5), {})


def test_an_absent_device_is_named(small):
    if jax.default_backend() == "tpu":
        pytest.skip("a TPU is present")
    with pytest.raises(gj.InputError, match="no tpu here"):
        gj.replay(small, "uniform", device="tpu")


def test_chunks_shrink_with_a_tight_budget_and_never_grow(small):
    sizes = [
        MethodJob(
            Setting(small, Rules()), make_method("gambleta-plus"), Hardware("cpu", memory)
        ).chunk_size
        for memory in ("2MB", None, "1TB")
    ]
    assert sizes == [8, 64, 64]


def test_what_cannot_fit_is_refused_before_it_starts(small):
    with pytest.raises(gj.InputError, match="fewer orderings"):
        gj.replay(small, "uniform", 10**9, memory="1GB")
    with pytest.raises(gj.InputError, match="fewer features"):
        gj.replay(gj.load_table([[1, 2]], features=np.ones((1, 20_000))), "thompson", memory="1GB")
