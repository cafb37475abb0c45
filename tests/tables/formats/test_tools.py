import bz2
import json
import lzma

import numpy as np
import pandas as pd
import pytest

import gambleta_jax as gj
from gambleta_jax.protocols.baselines import profile
from tests.tables.examples import read, readings


def test_starexec(long, reads_right):
    job = pd.DataFrame(
        {
            "pair id": range(15),
            "benchmark": long["instance"],
            "benchmark id": [1, 2, 3, 4, 5] * 3,
            "solver": long["solver"],
            "solver id": np.repeat([7, 8, 9], 5),
            "configuration": "default",
            "configuration id": np.repeat([1, 2, 3], 5),
            "status": "complete",
            "cpu time": long["time"] * 0.99,
            "wallclock time": long["time"],
            "memory usage": 2048.0,
            "result": np.where(long["good"], "sat", ["unsat", "starexec-unknown", "--"] * 5),
            "expected": "sat",
        }
    )
    assert reads_right(job).algorithms == ("fox", "owl", "yak")
    reads_right(job.assign(**{"cpu time": long["time"] * 4}))


def test_benchexec_xml(long, reads_right, write):
    files = []
    for name, solver_runs in long.groupby("solver"):
        runs = "".join(
            f'<run name="{run.instance}.yml"><column title="cputime" value="{run.time}s"/><column '
            'title="status" value="true"/>'
            f'<column title="category" value="{"correct" if run.good else "wrong"}" '
            'hidden="true"/></run>'
            for run in solver_runs.itertuples()
        )
        doctype = (
            '<?xml version="1.0"?>\n'
            '<!DOCTYPE result PUBLIC "+//IDN sosy-lab.org//DTD" "result.dtd">'
        )
        text = (
            f'{doctype}<result tool="T" name="{name}.loops" block="loops">{runs}'
            '<column title="cputime" value="9s"/></result>'
        )
        files.append(write(bz2.compress(text.encode()), f"{name}.xml.bz2"))
    assert reads_right(files).algorithms == ("T fox", "T owl", "T yak")


def test_xml_entities_are_not_expanded(write):
    text = '<?xml version="1.0"?><!DOCTYPE result [<!ENTITY a "aaaa">]><result name="&a;"/>'
    with pytest.raises(gj.InputError, match="declares an entity"):
        gj.load_table(write(text))


def test_benchexec_table(wide, reads_right):
    lines = [
        ["tool", "", *["T 1.0"] * 6],
        ["run set", "", *np.repeat(list(wide), 2)],
        ["tasks/", "", *["status", "cputime (s)"] * 3],
    ]
    for (name, times), failure in zip(
        wide.iterrows(), ["", "true", "ERROR (parsing)", "TIMEOUT", "unknown"], strict=True
    ):
        lines.append(
            [
                name,
                "false",
                *(
                    cell
                    for time in times
                    for cell in (
                        (failure, "0.25") if np.isnan(time) else ("false(reach)", str(time))
                    )
                ),
            ]
        )
    assert reads_right("\n".join(map("\t".join, lines))).algorithms == ("fox", "owl", "yak")


def test_downward_lab(long, reads_right, write):
    runs = {
        f"run-{run.Index}": {
            "id": [run.solver, run.instance],
            "algorithm": run.solver,
            "domain": run.instance,
            "problem": "p01.pddl",
            "coverage": int(run.good and run.Index > 0),
            "unsolvable": int(run.Index == 0),
            "search_time": 0.1,
            "error": "x",
        }
        | ({"total_time": run.time} if run.good else {})
        for run in long.itertuples()
    }
    path = write(lzma.compress(json.dumps(runs).encode()), "exp-eval/properties.xz")
    assert reads_right(path).instances[0] == "p0/p01.pddl"
    reads_right(path.parent)


@pytest.mark.parametrize(
    "parameters",
    [lambda run: {}, lambda run: {"f": run.instance}, lambda run: {"file": run.instance}],
)
def test_hyperfine(long, reads_right, parameters):
    results = [
        {
            "command": f"{run.solver} {run.instance} -q",
            "mean": 99.0,
            "times": [run.time],
            "exit_codes": [0 if run.good else None],
            "parameters": parameters(run),
        }
        for run in long.itertuples()
    ]
    assert reads_right(json.dumps({"results": results})).algorithms[0] == "fox -q"


def test_each_of_hyperfines_runs_is_a_repetition(write):
    results = [
        {"command": f"a {name}.cnf", "mean": 2, "times": [1, 3], "exit_codes": [0, 0]}
        for name in "xy"
    ]
    table = gj.load_table(write(json.dumps({"results": results})))
    assert table.runtimes.tolist() == [[[1, 3]]] * 2


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("command", ["./{0} --in={1}", "{0}", "solve {1} --with {0} > /dev/null"])
def test_hyperfines_parameters_in_both_versions(long, reads_right, version, command):
    results = []
    for run in long.itertuples():
        parameters = {"data": run.instance, "program": run.solver}
        parameters = {"data": run.instance} if "solve" not in command else parameters
        result = {"command": command.format(run.solver, run.instance), "parameters": parameters}
        if version == 1:
            result |= {"mean": 99, "times": [run.time], "exit_codes": [3 * (not run.good)]}
        else:
            clocks = {"time_wall_clock": {"value": run.time}, "time_cpu": {"value": 99}}
            result["measurements"] = [clocks | {"exit_code": 3 * (not run.good)}]
            result["parameters"] = {name: {"value": value} for name, value in parameters.items()}
        results.append(result)
    if "solve" in command:  # no name shows which parameter is the instance
        path = json.dumps({"results": results})
        reads_right(path, instance_column="parameter_data")
    else:
        assert "yak" in reads_right(json.dumps({"results": results})).algorithms[2]


def test_hyperfines_csv_needs_the_users_word_that_nothing_failed(write):
    rows = "".join(
        f"{name} {file}.cnf,{len(name)},0,1,1\n" for name in ("a", "bb") for file in "xy"
    )
    path = write("command,mean,stddev,user,system\n" + rows)
    (vouched,) = readings(path, "no exit codes")
    assert read(path, **vouched)[0].runtimes[..., 0].tolist() == [[1, 2], [1, 2]]


def joblog(jobs):
    header = "Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand\n"
    line = "{}\t:\t1.5\t   {}\t0\t0\t{}\t0\t{}\n"
    return header + "".join(line.format(*job) for job in jobs)


@pytest.mark.parametrize(
    "command",
    [
        "./{0} {1}.cnf > {1}.{0}.out 2>&1",
        "./{0} {1}.cnf >out/{1}.txt",
        "./{0} < {1}.cnf | tee {0}-{1}.log",
        '"$SOLVER" --mode {0} {1}.cnf',
        "python {0}.py --proof proofs/{1}.drat\tset/{1}.cnf",
    ],
)
def test_the_commands_of_a_job_log(long, reads_right, command):
    jobs = [
        (run.Index, run.time, int(not run.good), command.format(run.solver, run.instance))
        for run in long.itertuples()
    ]
    assert reads_right(joblog(jobs)).instances[0].endswith("p0.cnf")


def test_a_retried_job_counts_by_its_last_row(write):
    jobs = [(1, 4, 0, "a x"), (2, 5, 0, "a y"), (3, 1, 3, "b x"), (4, 1, 3, "b y")]
    retries = [(3, 2, 3, "b x"), (4, 2, 3, "b y"), (3, 7, 0, "b x")]
    table = gj.load_table(write(joblog(jobs + retries)))
    assert table.runtimes.tolist() == [[[4], [7]], [[5], [np.inf]]]


def test_benchexecs_table_without_verdicts_is_judged_by_vote(write):
    def table(*answers):
        names = "".join(f"\t{name}\t{name}" for name in "abc"[: len(answers)])
        titles = "\tstatus\tcputime (s)" * len(answers)
        cells = "".join(f"\t{answer}\t2" for answer in answers)
        return write(f"tool{names}\nrun set{names}\n{titles}\nt.yml{cells}\n")

    assert read(table("true", "false(reach)", "true"))[0].runtimes.ravel().tolist() == [
        2,
        np.inf,
        2,
    ]
    assert "contradict each other" in read(table("true", "false(reach)"))[1][0]


def test_a_job_log_of_gnu_parallel(long, reads_right):
    log = pd.DataFrame(
        {
            "Seq": range(15),
            "JobRuntime": long["time"],
            "Exitval": 0,
            "Signal": 15 * ~long["good"],
            "Command": long["solver"] + " " + long["instance"],
        }
    )
    reads_right(log.to_csv(sep="\t", index=False))


def test_mzn_bench(long, reads_right):
    optimises = long["instance"] != "p0"
    status = np.where(long["good"] & optimises, "OPTIMAL_SOLUTION", "SATISFIED")
    names = {
        "configuration": long["solver"],
        "problem": "q",
        "model": np.where(optimises, "best.mzn", "any.mzn"),
        "data_file": long["instance"].where(optimises, ""),
    }
    assert reads_right(
        pd.DataFrame(names).assign(status=status, time=long["time"], run="first", solveTime=1)
    ).instances[:2] == ("q/any.mzn", "q/best.mzn/p1")


def test_nested_json_records(long, reads_right):
    records = [
        {
            "instance": run.instance,
            "solver": {"solver_name": run.solver},
            "stats": {"time": run.time, "solved": run.good},
        }
        for run in long.itertuples()
    ]
    reads_right(json.dumps({"machine": "x", "runs": records}))


@pytest.mark.filterwarnings("ignore::gambleta_jax.InputWarning")
def test_published_competition_results(aslib):
    folder = aslib.with_name("result-files") / "published"
    if not folder.exists():
        pytest.skip("no published result files beside GAMBLETA_ASLIB_DIR")
    answers = {
        "sat2018-main.csv": {"solved_statuses": ["RATcfoapp", "Enc", "ccbnd"]},
        "smtcomp2022-parallel.csv": {"missing": "unfinished", "repeated": "all"},
    }
    for name, row in pd.read_csv(folder / "expected.csv", index_col="file").iterrows():
        table = gj.load_table(folder / name, cutoff=row["cutoff"], **answers.get(name, {}))
        assert table.runtimes.shape[:2] == (row["instances"], row["algorithms"])
        expected = row[["oracle", "single_best"]].dropna()
        # The reference averages repeated runs before it takes their minimum; our oracle draws one.
        found = [profile(table)["baselines"][key] for key in expected.index]
        assert found == pytest.approx(
            list(expected), rel=1e-5 if table.runtimes.shape[2] > 1 else 1e-8
        )


@pytest.mark.parametrize(
    "edit",
    [
        str.upper,
        lambda text: "Our runs\n" + text,
        lambda text: text.replace("\n", "\t\n\n"),
        lambda text: text.replace("\t", " \t "),
    ],
    ids=["capitals", "title", "blank cells and rows", "spaces"],
)
def test_an_edited_benchexec_table(write, edit):
    text = (
        "tool\tT\tT\tT\tT\nrun set\tA\tA\tB\tB\ntasks/\tstatus\tcputime (s)\tstatus\tcputime (s)\n"
        "x.yml\ttrue\t2\tunknown\t1\ny.yml\ttrue\t5\ttrue\t3\n"
    )
    table = gj.load_table(write(edit(text)), cutoff=6)
    assert (table.algorithms, table.runtimes.ravel().tolist()) == (("A", "B"), [2, np.inf, 5, 3])


def test_a_tool_is_known_by_its_headers_in_any_case(write):
    text = "CONFIGURATION,PROBLEM,MODEL,DATA_FILE,STATUS,TIME\na,p,m,d,SATISFIED,2\n"
    assert gj.load_table(write(text)).runtimes.ravel().tolist() == [2]


def test_a_comment_above_json_is_named(write):
    with pytest.raises(gj.InputError, match="line 1: not valid JSON"):
        gj.load_table(write('// runs\n[{"instance": "a", "solver": "b", "time": 1}]'))
