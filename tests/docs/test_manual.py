"""The manual's commands and code run as printed, and its links lead somewhere."""

import importlib
import pkgutil
import re
import shlex
import socket
import subprocess
import sys
import typing
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from testbed import read_bench
from testbed.cli.main import COMMANDS
from tests.drivers.boards.rig import require_libiio

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIAL = re.split(r"(?m)^## ", (ROOT / "docs/tutorial.md").read_text())[1:]


def blocks(text, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def commands(text):
    return [shlex.split(line, comments=True) for block in blocks(text, "sh") for line in block.splitlines()]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def emulator_on_free_ports(bench_file):
    text = bench_file.read_text()
    with ExitStack() as stack:
        for uri in set(re.findall(r"ip:127.0.0.1:\d+", text)):
            port = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            text = text.replace(f'"{uri}"', f"'ip:127.0.0.1:{port}'")
    bench_file.write_text(text)
    command = [sys.executable, "-m", "testbed", "emulate", bench_file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            assert "emulated" in emulator.stdout.readline()
            yield
        finally:
            emulator.terminate()


def run_all(cli, lines):
    outcomes = []
    with ExitStack() as background:
        for program, *arguments in lines:
            assert program == "testbed"
            if arguments[0] == "emulate":
                background.enter_context(emulator_on_free_ports(Path(arguments[1])))
            else:
                outcomes.append(cli(*arguments))
                assert outcomes[-1].code == 0, (arguments, outcomes[-1].err)
    return outcomes


def test_the_tutorial_begins_with_the_demo_which_says_what_each_user_got(cli):
    (demo,) = run_all(cli, commands(TUTORIAL[0]))
    assert re.search(r"user +target +predicted +delivered", demo.out)
    assert re.search(r"Radios +simulated", demo.out)
    summary = cli("show", "demo", "--json").json
    assert len(summary["bench"]["aps"]) >= 3 and len(summary["users"]) >= 8
    assert summary["bench"]["air"]["impairments"] == "pluto"
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.05)


@pytest.mark.parametrize(("section", "folder"), [(1, "replay"), (2, "pushed"), (3, "rehearsal")])
@pytest.mark.usefixtures("undrawn_plots")
def test_the_tutorials_steps_deliver_what_they_predict(cli, request, section, folder):
    if "libiio" in TUTORIAL[section]:
        require_libiio()
    else:
        request.getfixturevalue("without_nodes")
    run_all(cli, commands(TUTORIAL[section]))
    summary = cli("show", folder, "--json").json
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.1)
    assert Path(folder, "report.html").is_file()


def test_the_readmes_commands(cli):
    lines = commands(PAGES[0].read_text())
    recipes = {}
    for _, target in (line for line in lines if line[0] == "make"):
        dry_run = subprocess.run(
            ["make", "--dry-run", "--silent", target], cwd=ROOT, capture_output=True, text=True
        )
        recipes[target] = dry_run.stdout.splitlines()[-1]
    assert recipes["demo"] == ".venv/bin/testbed demo"  # which the tutorial's test runs
    assert ".venv/bin/pytest" in recipes["test"]
    assert run_all(cli, [line for line in lines if line[0] != "make"])


@pytest.mark.parametrize(
    "code", blocks((ROOT / "docs/python-api.md").read_text(), "python"), ids=["plan", "bench"]
)
@pytest.mark.usefixtures("undrawn_plots", "without_nodes")
def test_the_api_pages_code(code):
    names = {}
    exec(code, names)
    assert names["schedule"].fairness_index > 0.95


@pytest.mark.parametrize("package", ["calibration", "drivers", "schedules", "testbed"])
def test_every_public_name_has_a_docstring_for_the_api_reference(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        if typing.get_origin(getattr(module, name)):
            continue  # An alias, whose docstring lives in the source alone.
        docstring = getattr(module, name).__doc__
        assert docstring and not docstring.startswith(f"{name}("), name  # dataclasses make those up


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_functions_and_files_that_a_page_names_exist(page):
    packages = "calibration|drivers|schedules|testbed"
    for name in re.findall(rf"`((?:{packages})(?:\.(?!h5|yaml|json)\w+)+)[`(]", page.read_text()):
        pkgutil.resolve_name(name)
    for path in re.findall(rf"`((?:{packages}|tests|benchmarks|docs|examples)/[\w./-]*)`", page.read_text()):
        assert (ROOT / path).exists(), path


def test_every_command_is_in_the_manual():
    listed = re.findall(r"(?m)^\| `([a-z][a-z-]+) ", (ROOT / "docs/commands.md").read_text())
    assert listed == [name for names in COMMANDS.values() for name in names]


def test_the_bench_pages_example_is_a_bench():
    Path("bench.yaml").write_text(blocks((ROOT / "docs/bench-file.md").read_text(), "yaml")[0])
    assert [user.weight for user in read_bench("bench.yaml").users] == [1, 2]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
