import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from drivers.registry import DRIVER_NAMES
from testbed import read_bench

ROOT = Path(__file__).parents[3]


@pytest.fixture
def validator(cli):
    schema = cli("init", "--schema").json
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("board", DRIVER_NAMES)
def test_each_starter_is_a_bench_that_the_schema_accepts(cli, validator, tmp_path, board):
    path = tmp_path / "bench.yaml"
    assert cli("init", "--board", board.upper(), "-o", path).code == 0
    bench = read_bench(path)
    assert {radio.driver for radio in bench.radios} == {board}
    nowhere = r"driver=uhd,serial=\w+SERIAL" if board == "soapy" else r"ip:127\.0\.0\.1:\d+"
    assert board == "sim" or all(re.fullmatch(nowhere, radio.uri) for radio in bench.radios)
    validator.validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/benches/*.yaml")), ids=lambda path: path.name)
def test_the_schema_accepts_the_example_benches(validator, path):
    validator.validate(yaml.safe_load(path.read_text()))
    assert read_bench(path).aps


def test_the_schema_catches_a_misspelt_key(cli, validator, tmp_path):
    cli("init", tmp_path / "bench.yaml")
    text = (tmp_path / "bench.yaml").read_text().replace("slots:", "slot:")
    assert not validator.is_valid(yaml.safe_load(text))


def test_the_manuals_schema_is_current(cli):
    published = json.loads((ROOT / "docs/bench.schema.json").read_text())
    assert published == cli("init", "--schema").json, "run: testbed init --schema -o docs/bench.schema.json"


def test_an_existing_file_is_kept(cli, tmp_path):
    path = tmp_path / "bench.yaml"
    path.write_text("mine")
    outcome = cli("init", path)
    assert (outcome.code, path.read_text()) == (2, "mine")
    assert "--force" in outcome.err


def test_an_unknown_board_gets_the_nearest(cli, tmp_path):
    outcome = cli("init", "--board", "plutto", "-o", tmp_path / "bench.yaml")
    assert outcome.code == 2
    assert "'pluto'" in outcome.err
    assert not list(tmp_path.iterdir())
