"""What programs can rely on: public names, their parameters, what they return, and the commands' flags.

`python -m tests.compatibility.surface > tests/compatibility/release-N.json` pins a release.
"""

import dataclasses
import importlib
import inspect
import json
from collections.abc import Mapping

import numpy as np
import typer

PACKAGES = ("calibration", "drivers", "schedules", "testbed")


def parameters(function):
    """[name, kind, default] of each. A default that is no plain value is only known to exist."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, bool | int | float | str | None) else "optional"

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found]


def _is_ours(kind):
    return kind.__module__.partition(".")[0] in PACKAGES


def _members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted(name for name in {*dir(kind), *fields} - set(dir(ValueError)) if not name.startswith("_"))


def public_names():
    """Each name's parameters, or None for what cannot be called."""
    names = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            is_ours = inspect.isfunction(value) or (inspect.isclass(value) and _is_ours(value))
            names[path] = parameters(value) if is_ours and not is_error else None
            for member in _members(value) if inspect.isclass(value) else ():
                found = getattr(value, member, None)
                names[f"{path}.{member}"] = parameters(found) if callable(found) else None
    return names


def returned_names():
    """As `public_names`, for all that can be reached from what the public functions return."""
    import calibration
    import schedules
    import testbed

    bench = testbed.simulated_bench(2, 2, ap_antennas=2, impairments="none").with_schedule(slots=2)
    with testbed.open_link(bench) as link:
        returned = {"bench": bench, "link": link, "calibration": link.calibrate()}
        returned["delivery"] = link.deliver(schedules.plan(link.sound(), algorithm="tdma", slots=2))
        returned["delivery.to_json()"] = returned["delivery"].to_json()
        names = {}
        for path, value in returned.items():
            _walk(value, path, names, depth=1 if path == "link" else 4)
    for function in (calibration.receive_slot, calibration.estimate_probes):
        kind = inspect.get_annotations(function, eval_str=True)["return"]
        names |= {f"{function.__name__}().{member}": None for member in _members(kind)}
    return names


def _walk(value, path, names, depth):
    if depth == 0 or isinstance(value, str | np.ndarray):
        return
    if isinstance(value, Mapping) and "to_json" in path:
        children = value
    elif isinstance(value, Mapping | list | tuple):
        for item in list(value.values() if isinstance(value, Mapping) else value)[:1]:
            _walk(item, f"{path}[]", names, depth)
        return
    elif _is_ours(type(value)):
        children = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    else:
        return
    for name, child in children.items():
        names[f"{path}.{name}"] = parameters(child) if inspect.ismethod(child) else None
        _walk(child, f"{path}.{name}", names, depth - 1)


def commands():
    """Each command's arguments, in order, and its flags."""
    from testbed.cli.main import build_app

    def of(command):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        return {
            "arguments": ["required" if each.required else "optional" for each in arguments],
            "flags": sorted(flag for each in options for flag in (*each.opts, *each.secondary_opts)),
            "required_flags": sorted(each.opts[0] for each in options if each.required),
        }

    group = typer.main.get_command(build_app())
    return {"": of(group)} | {name: of(command) for name, command in group.commands.items()}


if __name__ == "__main__":
    parts = {"public": public_names(), "returned": returned_names(), "commands": commands()}
    sections = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for part, rows in parts.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
