"""Read a sweep file into an experiment. All that can be checked without running it is checked here."""

import inspect
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import schedules
from schedules import load_algorithm, rate_model_source, rate_table_for
from testbed.errors import InputError
from testbed.files.text.quantities import nearest
from testbed.files.text.yaml_file import validate
from testbed.files.text.yaml_tree import Location, YamlTree, read_tree
from testbed.runs.sweeps.model import Case, Cell, Experiment, Figure, OwnCode, Value
from testbed.runs.sweeps.own_code import find_code, function_of
from testbed.runs.sweeps.paper import PAPER
from testbed.runs.sweeps.schema import DEPLOYMENT_KEYWORDS, AlgorithmEntry, Option, Settings, SweepFile
from testbed.simulation.channels import check_size, simulate_channels

logger = logging.getLogger(__name__)

_DEFAULTS = {name: one.default for name, one in inspect.signature(simulate_channels).parameters.items()}
_RESERVED = {*Settings.model_fields, *inspect.signature(schedules.plan).parameters}


@dataclass(frozen=True)
class _Series:
    label: str
    algorithm: str
    code: OwnCode | None
    settings: Mapping[str, Value]  # options included
    option_names: frozenset[str]
    folder: Path

    def case(self, varied: Mapping[str, Value]) -> Case:
        """An option that is varied passes by the algorithms that do not have it."""
        known = {*Settings.model_fields, *self.option_names}
        settings = {**self.settings, **{name: value for name, value in varied.items() if name in known}}
        deployment = {
            keyword: settings.pop(key) for key, keyword in DEPLOYMENT_KEYWORDS.items() if key in settings
        }
        rate_model = rate_model_source(str(settings.get("rate_model", "shannon")), self.folder)
        table = rate_table_for(rate_model, float(settings.get("mcs_margin", 0)))
        return Case(self.algorithm, deployment, settings, self.code, table)


def read_sweep(path: Path) -> Experiment:
    tree = read_tree(path)
    file = validate(tree, SweepFile)
    series: list[_Series] = []
    for index, entry in enumerate(file.algorithms):
        series.append(_series(entry, file, tree, ("algorithms", index)))
        if series[-1].label in [other.label for other in series[:-1]]:
            raise tree.error(("algorithms", index), f"{series[-1].label} comes twice. Give each a label.")
    metrics = tuple(dict.fromkeys(file.metrics))
    figures = [_figure(name, file, series, metrics, tree) for name in file.vary]
    if not figures:
        with _blaming(tree, ("settings",)):
            cells = tuple(Cell(one.label, "as given", one.case({})) for one in series)
        _check_deployments(cells, tree, ("settings",))
        figures = [Figure("algorithms", "The algorithms", "settings", cells, metrics, "bars")]
    return Experiment(file.title or path.stem, tuple(figures), file.deployments, file.seed)


def _series(entry: AlgorithmEntry, file: SweepFile, tree: YamlTree, location: Location) -> _Series:
    options = {}
    for key, text in entry.options.items():
        name = key.replace("-", "_")
        if name in _RESERVED:
            mend = "Move it out of options" if name in Settings.model_fields else "Remove it"
            raise tree.error((*location, "options", key), f"this is not an algorithm's own option. {mend}.")
        options[name] = _value(name, text, tree, (*location, "options", key))
    if clash := next((name for name in (*entry.given(), *options) if name in file.vary), None):
        raise tree.error((*location, clash), f"{clash} is also under vary. Keep one of the two.")
    with _blaming(tree, location):
        code = find_code(entry.algorithm, tree.path.parent) if ":" in entry.algorithm else None
        loaded = load_algorithm(function_of(code, entry.algorithm) if code else entry.algorithm, options)
    parameters = list(inspect.signature(loaded.function).parameters.values())[1:]
    names = {one.name for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)}
    own = entry.given() | options
    changes = ", ".join(f"{name} {value}" for name, value in own.items())
    label = f"{entry.algorithm} ({changes})" if own else entry.algorithm
    settings, folder = file.settings.given() | own, tree.path.parent
    with _blaming(tree, location):
        loaded.check_objective(str(settings.get("objective", "fair")))
    return _Series(
        entry.label or label, entry.algorithm, code, settings, frozenset(names - _RESERVED), folder
    )


def _figure(
    name: str, file: SweepFile, series: list[_Series], metrics: tuple[str, ...], tree: YamlTree
) -> Figure:
    known = [*Settings.model_fields, *sorted({option for one in series for option in one.option_names})]
    if name not in known:
        raise tree.error(
            ("vary", name), f"neither a setting nor an option of these algorithms. {nearest(name, known)}."
        )
    values: list[Value] = []
    for index, text in enumerate(file.vary[name]):
        value = _value(name, text, tree, ("vary", name, index))
        if value in values:
            raise tree.error(
                ("vary", name, index), f"{text} comes twice. Keep one, and write decimals with a point."
            )
        values.append(value)
    doubt = tree.comma_doubts.get(("vary", name))
    if doubt and isinstance(values[0], float):
        logger.warning("%s It is read as two.", tree.error(("vary", name), doubt))
    with _blaming(tree, ("vary", name) if name in ("rate_model", "mcs_margin") else ("settings",)):
        cells = tuple(Cell(one.label, value, one.case({name: value})) for one in series for value in values)
    _check_deployments(cells, tree, ("vary", name) if name in DEPLOYMENT_KEYWORDS else ("settings",))
    is_numeric = not any(isinstance(value, bool | str) for value in values)
    x_name = DEPLOYMENT_KEYWORDS.get(name, name)
    return Figure(
        f"by-{name.lower()}", f"By {name}", x_name, cells, metrics, "lines" if is_numeric else "bars"
    )


def _value(name: str, text: object, tree: YamlTree, location: Location) -> Value:
    """A setting's or an option's value, with its unit converted."""
    if not isinstance(text, str):
        raise tree.error(location, "expected one value: a number, a word, true or false.")
    try:
        if name in Settings.model_fields:
            return Settings.model_validate({name: text}).given()[name]
        return Option.model_validate({"value": text}).value
    except ValidationError as error:
        raise tree.error(location, f"{error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None


def _check_deployments(cells: tuple[Cell, ...], tree: YamlTree, location: Location) -> None:
    distinct: list[dict[str, Any]] = list(
        {str(cell.case.deployment): dict(cell.case.deployment) for cell in cells}.values()
    )
    with _blaming(tree, location):
        for deployment in distinct:
            # One user on one subband shows whether the levels are sound, and is quick to draw.
            simulate_channels(**deployment | {"users": 1, "subbands": 1})
            settings = _DEFAULTS | deployment
            check_size(*(settings[name] for name in inspect.signature(check_size).parameters))


@contextmanager
def _blaming(tree: YamlTree, location: Location) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise tree.error(location, str(error)) from error


def choose_experiment(name: str, only: Sequence[str]) -> Experiment:
    """`paper` or the path of a sweep file, cut down to the figures in `only` if there are any."""
    if name.lower() == "paper":
        experiment = PAPER
    elif Path(name).suffix or Path(name).exists():
        experiment = read_sweep(Path(name))
    else:
        raise InputError(f"experiment {name!r} is unknown. Give paper, or the path of a YAML file.")
    known = [figure.name for figure in experiment.figures]
    wanted = [word.strip().lower() for flag in only for word in flag.split(",")] or known
    for word in wanted:
        if word not in known:
            raise InputError(f"--only {word!r} is not a figure of this sweep. {nearest(word, known)}.")
    return replace(
        experiment,
        figures=tuple(figure for figure in experiment.figures if figure.name in wanted),
        claims=tuple(claim for claim in experiment.claims if claim.figure in wanted),
    )
