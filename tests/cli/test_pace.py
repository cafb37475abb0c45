from gambleta_jax.cli.pace import Pace


def test_the_rate_leaves_out_compiling_and_what_was_stored():
    pace = Pace("method", done_at_start=600)
    steps = [(600, 0.0), (610, 100.0), (620, 100.1), (650, 120.0), (1000, 295.0)]
    said = [pace.describe(done, 1000, now) for done, now in steps]
    assert said == ["", "", "", "2/s, 0:02:55 left", "2/s"]
