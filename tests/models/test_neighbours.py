import numpy as np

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
