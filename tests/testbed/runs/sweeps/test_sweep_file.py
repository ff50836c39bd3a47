from pathlib import Path

import pytest

from testbed.errors import InputError
from testbed.runs.sweeps.evaluation import evaluate
from testbed.runs.sweeps.model import Point
from testbed.runs.sweeps.sweep_file import read_sweep

EXAMPLES = Path(__file__).parents[4] / "examples"


@pytest.fixture
def read(lab):
    def from_text(text, encoding="utf-8"):
        lab.file.write_bytes(text.encode(encoding))
        return read_sweep(lab.file)

    return from_text


def test_a_comma_that_may_be_decimal_is_named_where_fractions_make_sense(read, caplog):
    read("algorithms: tdma\nvary: {users: [2,5]}")
    assert not caplog.text
    read("algorithms: tdma\nvary: {radius: [2,5]}")
    assert "vary.radius: 2,5 may be one value" in caplog.text


def test_settings_reach_the_deployment_and_the_scheduler(read):
    experiment = read(
        "settings: {radius: 0.03 km, power_dbm: 100 mW, fairness: Rate, slots: 20}\n"
        "algorithms: [{algorithm: Two_Stage, slots: 40, options: {exact: false}}]\n"
        "vary: {delay_spread: [50 ns]}"
    )
    (case,) = experiment.cases
    assert case.algorithm == "two-stage"
    assert case.deployment == {"radius_m": 30, "power_dbm": 20, "delay_spread_s": 50e-9}
    assert case.schedule == {"fairness": "rate", "slots": 40, "exact": False}


def test_an_option_varies_only_for_those_who_have_it_and_figures_share_cases(read):
    experiment = read(
        "settings: {users: 4}\nalgorithms: [tdma, own:noted]\nvary: {unused: [1, b], users: [4, 5]}"
    )
    assert [(figure.kind, len(figure.cells)) for figure in experiment.figures] == [("bars", 4), ("lines", 4)]
    assert [case.schedule for case in experiment.cases[:3]] == [{}, {"unused": 1}, {"unused": "b"}]
    assert len(experiment.cases) == 6


def test_a_file_from_windows_reads_alike(read, lab):
    clean = lab.file.read_text()
    assert read(clean.replace("\n", "\r\n"), "utf-16") == read(clean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("deployments: 3", "algorithms: this key is missing"),
        ("algorithms: [tdma]\ndeployment: 3", "line 2: deployment: unknown key. Write 'deployments'"),
        ("algorithms: [tdma,\n  jiont]", r"line 2: algorithms\[1\].*Write 'joint'"),
        ("algorithms: [tdma, TDMA]", "tdma comes twice. Give each a label"),
        ("algorithms: [{algorithm: tdma, options: {sets: 3}}]", "It has no options"),
        ("algorithms: [{algorithm: tdma, options: {slots: 3}}]", "Move it out of options"),
        ("algorithms: [{algorithm: own:noted, options: {unused: [1]}}]", "expected one value"),
        ("algorithms: [own:absent]", "has no function 'absent'"),
        ("algorithms: [no_such_module:f]", "cannot be loaded"),
        ("algorithms: tdma\nvary: {user: [1]}", "line 2: vary.user: .*Write 'users'"),
        ("algorithms: tdma\nvary: {users: []}", "at least 1 item"),
        (
            "algorithms: tdma\nvary:\n  users:\n  - 2\n  - 2.5",
            r"line 5: vary.users\[1\]: '2.5' is not a whole",
        ),
        ("algorithms: tdma\nvary: {epsilon: [0,1, 0,2]}", "write decimals with a point"),
        ("algorithms: tdma\nvary: {radius: [5 Hz]}", "wrong unit"),
        ("algorithms: tdma\nvary: {radius: [-5]}", "vary.radius: the radius in metres is -5"),
        ("algorithms: [{algorithm: tdma, aps: 2}]\nvary: {aps: [1]}", "also under vary"),
        ("algorithms: tdma\nsettings: {users: 10000, subbands: 4096}", "over the limit"),
        ("algorithms: tdma\nmetrics: [sumrate]", "Write 'sum_rate'"),
    ],
)
def test_a_fault_is_placed_and_explained(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["sweep.yaml", "paper-differences.yaml"])
def test_the_examples_can_be_read_and_run(name, lab):
    for case in read_sweep(EXAMPLES / name).cases[-6::2]:
        assert evaluate(Point(case, seed=0))["sum_rate"] > 1
