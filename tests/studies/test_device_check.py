import dataclasses
import json

import pytest

from gambleta_jax.studies import device_check


@pytest.fixture(autouse=True)
def _few(monkeypatch):
    monkeypatch.setattr(device_check, "METHODS", {"thompson": 0})
    monkeypatch.setattr(device_check, "BANDITS", ["ucb1"])


def test_the_cpu_agrees_with_itself_on_other_random_numbers(command):
    status, output, _ = command("check", "--json")
    found = json.loads(output)
    assert (status, found["agrees"], list(found["rates"])) == (0, True, ["thompson", "ucb1"])
    assert found["device"].startswith("cpu")
    assert "jax" in found["versions"]
    assert all(row["mean"] != row["cpu_mean"] and row["rate"] > 0 for row in found["comparisons"])


@pytest.mark.parametrize("factor", [1.02, float("nan")])
def test_a_planted_disagreement_is_found(command, monkeypatch, factor):
    played = device_check._played

    def faulty(*arguments):
        sample = played(*arguments)
        is_device = arguments[-1] == 1
        return dataclasses.replace(sample, values=sample.values * factor) if is_device else sample

    monkeypatch.setattr(device_check, "_played", faulty)
    status, output, errors = command("check")
    assert (status, "disagree on ucb1." in errors) == (1, True)
    assert [line.split("|")[5].strip() for line in output.splitlines()[5:7]] == ["yes", "NO"]


def test_a_device_that_is_not_there_is_named(command):
    status, _, errors = command("check", "--device", "tpu")
    assert (status, "finds no tpu" in errors) == (2, True)
