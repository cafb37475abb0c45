import numpy as np
import pytest

from gambleta_jax.models import neighbours


def test_ranks_share_ties_and_centre_missing_values():
    scaled = neighbours.rank_scale(
        np.array(
            [
                [1e300, 7, np.nan],
                [2, 7, np.nan],
                [2, 7, np.nan],
                [-5, 7, np.nan],
                [np.nan, 7, np.nan],
            ]
        )
    )
    assert scaled.T.tolist() == [[0.375, 0, 0, -0.375, 0], [0] * 5, [0] * 5]


def test_the_search_is_exact_in_one_cell_and_close_across_many(monkeypatch):
    features = np.random.default_rng(0).random((1024, 2))
    scaled = neighbours.rank_scale(features)
    exact = np.argsort(np.abs(scaled[:, None] - scaled).sum(axis=2), axis=1, kind="stable")[:, :128]
    np.testing.assert_array_equal(
        neighbours.find_neighbours(neighbours.find_sites(features)).nearest, exact
    )
    monkeypatch.setattr(neighbours, "_CELL_SIZE", 300)
    split = neighbours.find_neighbours(neighbours.find_sites(features)).nearest
    assert np.mean(split[:, 1] == exact[:, 1]) > 0.9


def test_copies_of_a_feature_count_once_and_a_constant_does_no_harm():
    first, second = np.random.default_rng(0).random((2, 400)) * 2**16
    scales = neighbours.feature_scales(np.column_stack([first, first, -first, second, 0 * first]))
    assert scales[:3].sum() == pytest.approx(scales[3], rel=0.01)
    assert np.isfinite(scales).all()
