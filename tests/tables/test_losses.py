import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj


@pytest.mark.parametrize(
    "text",
    ["a,b\n0.5,2\n0,1e30\n", "Losses\ntrial;a;b\n1;0,5;2\n2;0;1e30\n", ",a,b\n0,0.5,2\n1,0,1e30\n"],
)
def test_files(write, text):
    assert gj.load_losses(write(text.encode("utf-16"))).tolist() == [[0.5, 2], [0, 1e30]]


@pytest.mark.filterwarnings("error")
def test_a_data_frame_is_read_without_its_index():
    assert gj.load_losses(pd.DataFrame([[1, 2], [3, 4]])).tolist() == [[1, 2], [3, 4]]
    assert gj.load_losses(pd.DataFrame({"a": [1, 2]}, index=["x", "y"])).tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("cell", "name"),
    [("-1e31", "too large"), ("nan", "NaN"), ("inf", "infinite"), ("1e31", "too large")],
)
def test_bad_losses_are_refused_by_name(write, cell, name):
    with pytest.raises(gj.InputError, match=f"line 3, column 'b'.*{name}"):
        gj.load_losses(write(f"a,b\n1,2\n3,{cell}\n"))
    with pytest.raises(gj.InputError, match=f"row 0, column 1.*{name}"):
        gj.load_losses(np.array([[1, float(cell)]]))


def test_a_missing_header_is_noticed(write):
    path = write("0.5,1\n0.2,0.3\n")
    with pytest.raises(gj.InputError, match=r"looks like data.*--header-rows 0"):
        gj.load_losses(path)
    assert gj.load_losses(path, header_rows=0).tolist() == [[0.5, 1], [0.2, 0.3]]
    assert gj.load_losses(path, header_rows=1).tolist() == [[0.2, 0.3]]


def test_a_counter_is_no_arm_if_its_name_or_its_start_says_so(write):
    rows = "".join(f"{10 + 5 * trial},0.{trial},1\n" for trial in range(6))
    assert gj.load_losses(write(f"Nr.,a,b\n{rows}")).shape == (6, 2)
    assert gj.load_losses(write("k,a\n1,0.5\n2,0.1\n3,0.7\n4,0.2\n")).shape == (4, 1)
    path = write(f"k,a,b\n{rows}")
    with pytest.raises(gj.InputError, match=r"--ignore-column k.*--keep k"):
        gj.load_losses(path)
    assert gj.load_losses(path, keep=["k"]).shape == (6, 3)
