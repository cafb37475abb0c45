import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from gambleta_jax.protocols.baselines import profile

FILES = {
    "description.txt": """
algorithm_cutoff_time: 100
algorithm_cutoff_memory: ?
performance_measures: [quality, PAR10]
performance_type: [solution_quality, runtime]
default_steps: [expensive]
feature_steps:
  cheap: {provides: [size]}
  expensive: {provides: [depth], requires: [cheap]}
  unused: {provides: [other]}
""",
    "algorithm_runs.arff": """% a comment
@relation runs of solvers
@attribute algorithm string
@attribute instance_id string
@attribute repetition numeric
@attribute quality numeric
@attribute PAR10 numeric
@attribute runstatus {ok , timeout, crash}
@data
'a,1',007,2,0,7,ok,
'a,1',007,1,0,5,ok
b,007,1,0,0.1,crash
'a,1',y,1,0,1000,timeout
b,y,1,0,0,ok
'a,1',y,2,0,1000,timeout
""",
    "feature_values.arff": "size other depth\ny,1,3,9,?\n007,1,1,9,2",
    "feature_costs.arff": "cheap expensive unused\ny,1,?,2,50\n007,1,0.5,1,50",
    "feature_runstatus.arff": "cheap expensive unused\ny,1,presolved,ok,ok\n007,1,ok,ok,presolved",
}


@pytest.fixture
def scenario(write):
    def make(old="", new=""):
        for name, text in FILES.items():
            if name.startswith("feature"):
                header, rows = text.split("\n", 1)
                columns = "".join(
                    f"@ATTRIBUTE {name} NUMERIC\n"
                    for name in f"instance_id repetition {header}".split()
                )
                text = f"@RELATION r\n{columns}@DATA\n{rows}\n"
            path = write(text.replace(old, new), f"scenario/{name}")
        return path.parent

    return make


def test_every_rule(scenario):
    table = gj.load_table(scenario())
    assert (table.instances, table.algorithms, table.cutoff) == (("007", "y"), ("a,1", "b"), 100)
    np.testing.assert_array_equal(
        table.runtimes, [[[5, 7], [np.inf, np.nan]], [[np.inf, np.inf], [0, np.nan]]]
    )
    np.testing.assert_array_equal(table.features, [[1, 2], [3, np.nan]])
    assert (table.feature_costs.tolist(), table.presolved.tolist()) == ([1.5, 2], [False, True])


def test_the_cutoff_may_be_unknown_or_lowered_but_not_raised(scenario):
    assert gj.load_table(scenario("time: 100", "time: '?'")).cutoff is None
    assert gj.load_table(scenario(), cutoff=6).runtimes[0, 0].tolist() == [5, np.inf]
    with pytest.raises(gj.InputError, match="nobody measured"):
        gj.load_table(scenario(), cutoff=101)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runtime]", "memory]", "no performance measure is a runtime"),
        ("0,5,ok", "0,-5,ok", "line 11.*negative"),
        ("b,y,1,0,0,ok", "b,y,1", "line 14: not valid ARFF"),
        ("[expensive]", "[typo]", "'typo'"),
        ("[expensive]", "[expensive", "YAML"),
        ("[expensive]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("b,y,1,0,0,ok\n", "", "'b' has no run on 'y'.*--missing"),
    ],
    ids=range(7),
)
def test_broken_scenarios(scenario, old, new, message):
    with pytest.raises(gj.InputError, match=message):
        gj.load_table(scenario(old, new))


@pytest.mark.filterwarnings("ignore::gambleta_jax.InputWarning")
def test_baselines_equal_the_reference(aslib, scenarios):
    path = aslib.with_name("aslib-reference.csv")
    if not path.exists():
        pytest.skip("no reference figures beside GAMBLETA_ASLIB_DIR")
    for name, row in pd.read_csv(path, index_col="scenario").iterrows():
        (table,) = (scenario for scenario in scenarios if scenario.name == name)
        assert profile(table)["baselines"] == pytest.approx(
            dict(row[["oracle", "single_best", "uniform"]]), abs=1e-3
        )
        assert bool(table.warnings) == (
            name == "QBF-2016"
        )  # its declared cutoff was not the real one


def test_unusual_scenarios(aslib):
    folder = aslib.with_name("aslib-unusual")
    if not folder.exists():
        pytest.skip("no unusual scenarios beside GAMBLETA_ASLIB_DIR")
    shapes = {
        "CSP-Minizinc-Obj-2016": (100, 22, 1),
        "SAT20-MAIN": (400, 67, 1),
        "TSP-LION2015": (3106, 4, 10),
    }
    assert {name: gj.load_table(folder / name).runtimes.shape for name in shapes} == shapes
    with pytest.raises(gj.InputError, match="solution_quality"):
        gj.load_table(folder / "OPENML-WEKA-2017")


def test_steps_that_describe_algorithms_are_passed_over(scenario):
    steps = "default_steps: [expensive, code]\nalgorithm_feature_steps: {code: {provides: [lines]}}"
    assert gj.load_table(scenario("default_steps: [expensive]", steps)).feature_names == (
        "size",
        "depth",
    )


def test_a_step_may_provide_only_features_of_algorithms(scenario):
    steps = "algorithm_features_deterministic: [lines]\ndefault_steps: [code, expensive]\n"
    steps += "feature_steps:\n  code: {provides: [lines]}"
    table = gj.load_table(scenario("default_steps: [expensive]\nfeature_steps:", steps))
    assert (table.feature_names, table.feature_costs.tolist()) == (("size", "depth"), [1.5, 2])


@pytest.mark.parametrize(
    ("declared", "readme", "charged"),
    [
        ("30", "Each feature had a timeout of 1 minute.", 30),
        ("?", "Each feature had a timeout of 1 minute.\nSolvers had a timeout of 100 s.", 60),
        ("?", "", 0.5),
    ],
)
def test_a_feature_step_that_timed_out_is_charged_its_limit(scenario, declared, readme, charged):
    folder = scenario("y,1,presolved", "y,1,timeout")
    (folder / "readme.txt").write_text(readme)
    with (folder / "description.txt").open("a") as file:
        file.write(f"features_cutoff_time: {declared}\n")
    assert gj.load_table(folder).feature_costs.tolist() == [1.5, charged + 2]


def test_times_are_seconds_unless_the_readme_says_otherwise(scenario):
    folder = scenario()
    assert gj.load_table(folder).unit == "s"
    (folder / "readme.txt").write_text("Runtime values are in milliseconds.")
    assert gj.load_table(folder).unit == "ms"


def test_a_sparse_row_omits_zeros_and_the_first_nominal_value(scenario):
    table = gj.load_table(scenario("b,y,1,0,0,ok", "{0 b, 1 y, 2 1}"))
    assert table.runtimes[1, 1, 0] == 0
    table = gj.load_table(scenario("b,y,1,0,0,ok", "{0 b, 1 y, 2 1, 5 crash}"))
    assert table.runtimes[1, 1, 0] == np.inf


def test_tabs_may_indent_the_description(scenario):
    assert gj.load_table(scenario("\n  ", "\n\t")).feature_names == ("size", "depth")


def test_a_categorical_feature_becomes_one_for_each_value(scenario):
    path = scenario() / "feature_values.arff"
    text = path.read_text().replace(",3,9,", ",big,9,").replace(",1,9,", ",small,9,")
    path.write_text(text)
    with pytest.raises(gj.InputError, match="must be numeric"):
        gj.load_table(path.parent)
    path.write_text(text.replace("size NUMERIC", "size {big, small}"))
    table = gj.load_table(path.parent)
    assert table.feature_names == ("size=big", "size=small", "depth")
    assert table.features[:, :2].tolist() == [[0, 1], [1, 0]]


def test_runs_far_above_the_declared_cutoff_need_the_users_cutoff(scenario):
    folder = scenario("time: 100", "time: 2")
    with pytest.raises(gj.InputError, match=r"2 runs are 'ok' at up to 7.*--cutoff 2\."):
        gj.load_table(folder)
    assert gj.load_table(folder, cutoff=2).runtimes[0, 0].tolist() == [np.inf, np.inf]
    assert gj.load_table(folder, cutoff=120).runtimes[0, 0].tolist() == [5, 7]


def test_reading_options_are_honoured_or_refused(scenario):
    table = gj.load_table(
        scenario(),
        ignore_algorithms=["a,1"],
        ignore_columns=["size"],
        solved_statuses=["ok", "crash"],
    )
    assert (table.algorithms, table.feature_names) == (("b",), ("depth",))
    assert table.runtimes[:, 0, 0].tolist() == [0.1, 0]
    for option, message in (
        ({"delimiter": ";"}, "delimiter cannot"),
        ({"transpose": True}, "transpose cannot"),
        ({"runtime_column": "quality"}, "'quality' is a runtime"),
    ):
        with pytest.raises(gj.InputError, match=message):
            gj.load_table(scenario(), **option)


def test_the_first_split_gives_the_folds(scenario):
    path = scenario() / "cv.arff"
    header = "@relation r\n" + "".join(
        f"@attribute {name} numeric\n" for name in ("instance_id", "repetition", "fold")
    )
    path.write_text(f"{header}@data\ny,1,1\n007,1,2\ny,2,2\n007,2,1\n")
    assert gj.load_table(path.parent).folds.tolist() == [2, 1]
    path.write_text(f"{header}@data\ny,1,1\n")
    with pytest.warns(gj.InputWarning, match="no fold for instance '007'"):
        assert gj.load_table(path.parent).folds is None
