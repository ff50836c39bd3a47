"""A program written against a release keeps working. Never write a release's file again: add the next."""

import json
from pathlib import Path

import pytest

from tests.compatibility import surface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("release-*.json"))]
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(pinned, today):
    """Why a call that fitted the pinned names might fail today."""
    for path, before in pinned.items():
        if path not in today:
            yield f"{path} is gone"
        elif before is not None and today[path] is None:
            yield f"{path} cannot be called"
        elif before is not None:
            yield from (f"{path}: {problem}" for problem in _parameter_breaks(before, today[path]))


def _parameter_breaks(before, now):
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if name not in places:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = places.pop(name)
        if kind in _POSITIONAL and (new_place, new_kind) != (place, kind):
            yield f"{name} has moved"
        if default not in ("required", new_default):
            yield f"the default of {name} was {default}, and is {new_default}"
    for name, (_, kind, default) in places.items():
        if default == "required" and not kind.startswith("VAR_"):
            yield f"{name} is new, and has no default"


@pytest.mark.parametrize(
    "part, names", [("public", surface.public_names), ("returned", surface.returned_names)]
)
def test_names_and_their_parameters_remain(part, names):
    today = names()
    assert RELEASES
    assert [problem for release in RELEASES for problem in breaks(release[part], today)] == []


def test_commands_and_their_flags_remain():
    today = surface.commands()
    for name, before in (item for release in RELEASES for item in release["commands"].items()):
        now = today[name]
        assert set(before["flags"]) <= set(now["flags"]), name
        assert set(now["required_flags"]) <= set(before["required_flags"]), name
        assert len(now["arguments"]) >= len(before["arguments"]), name
        assert now["arguments"].count("required") <= before["arguments"].count("required"), name


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, b: 0, lambda a: 0, lambda a, b=1, *, c: 0]
)
def test_a_changed_signature_is_noticed(changed):
    assert list(breaks({"f": surface.parameters(lambda a, b=1: 0)}, {"f": surface.parameters(changed)}))
