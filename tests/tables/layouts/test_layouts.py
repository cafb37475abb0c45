import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj

LONG = "instance,algorithm,runtime"


@pytest.mark.parametrize(
    "cell", ["timeout", "TO", "t/o", "Inf", ">3600", "> 3600", "memout", "Time Out"]
)
def test_unfinished_runs(write, cell):
    assert gj.load_table(write(f"instance,a,b\nx,{cell},2\n")).runtimes.ravel().tolist() == [
        np.inf,
        2,
    ]


def test_the_status_decides(write):
    text = "Solver,Benchmark,Time (s),Result\na,x,1,SAT\nb,x,2,sat\nc,x,3,crash\nd,x,-1,TIMEOUT\n"
    assert gj.load_table(write(text)).runtimes.ravel().tolist() == [1, 2, np.inf, np.inf]


@pytest.mark.parametrize(
    ("header", "expected"), [("solved", [1, np.inf]), ("timed_out", [np.inf, 2])]
)
def test_flags_follow_their_header(write, header, expected):
    assert (
        gj.load_table(write(f"{LONG},{header}\nx,a,1,True\nx,b,2,0\n")).runtimes.ravel().tolist()
        == expected
    )


def test_columns_and_statuses_can_be_named(write):
    names = {
        "instance_column": "p",
        "algorithm_column": "q",
        "runtime_column": "R",
        "status_column": "exit",
    }
    table = gj.load_table(
        write("q,p,r,exit\na,x,1,10\nb,x,2,0\n"), solved_statuses=["10", "20"], **names
    )
    assert (table.algorithms, table.runtimes.ravel().tolist()) == (("a", "b"), [1, np.inf])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("instance,a,b,c\nx,,n/a,2\n", [np.inf, np.inf, 2]),
        (f"{LONG}\nx,a,1\nx,a,2\n", [1, 2]),
        (f"{LONG}\nx,Sat4j,1\ny,SAT4J,2\n", [1, 2]),
        ("instance,a,b\nx,1,10\ny,10,1\nz,1,10\n", [1, 10, 10, 1, 1, 10]),
        ("instance,1,2,4\nx,3.5,2,1\n", [3.5, 2, 1]),
    ],
)
def test_what_has_one_reading_needs_no_flag(write, text, expected):
    assert gj.load_table(write(text)).runtimes.ravel().tolist() == expected


def test_a_data_frame_whose_columns_are_numbers():
    table = gj.load_table(pd.DataFrame({8: [1.5, 4, 9], 2: [3, 2.5, 7]}))
    assert table.algorithms == ("8", "2")
    assert table.runtimes[..., 0].tolist() == [[1.5, 3], [4, 2.5], [9, 7]]


def test_repetitions_may_be_unsorted_and_uneven(write):
    table = gj.load_table(write(f"{LONG},seed\nx,a,30,10\nx,b,5,1\nx,a,20,9\n"))
    np.testing.assert_array_equal(table.runtimes[0], [[20, 30], [5, np.nan]])
    assert table.repetitions.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,a\nx,1\ny,-2\n", "line 3, column 'a'.*negative"),
        ("instance,a\nx,1e19\n", "above 1e"),
        ("instance,a\nx,1\ny,fast\n", "line 3.*'fast' is not a number"),
        ("instance,a\nx,fast\ny,1\n", "line 2.*'fast' is not a number"),
        ("a,b\n1.5,2\n3,4\n", "--instance-column"),
        ("instance,a\nx,timeout\n", "no algorithm solves instance 'x'.*--cutoff"),
        (f"{LONG},status\nx,a,1,0\n", "line 2.*--solved-status"),
        (f"{LONG},rep\nx,a,1,1\nx,a,2,1\n", "line 2.*twice"),
        (f"{LONG},verdict\nx,a,1,timeout\nx,b,1,yay\n", "--solved-status yay"),
        ("instance,solver,cpu_time,wall_time\nx,a,1,2\n", "--runtime-column"),
        ("instance,a,rep\nx,1,3.5\ny,2,4\n", "--ignore-column rep.*--keep rep"),
        ("solver,x,y\na,1,2\n", "--instance-column"),
        ("instance,engine,time\nx,1,2\n", "--algorithm-column"),
    ],
)
def test_refusals_name_the_cause(write, text, message):
    with pytest.raises(gj.InputError, match=message):
        gj.load_table(write(text))
