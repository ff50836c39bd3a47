"""YAML checked against pydantic models, with errors that give the line and the mend."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from testbed.files.text.quantities import nearest
from testbed.files.text.yaml_tree import Location, YamlTree, read_tree

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails


class FieldError(ValueError):
    """Raised by a model's own checks, to blame a field below that model."""

    def __init__(self, location: Location, problem: str) -> None:
        super().__init__(problem)
        self.location = location


class Section(BaseModel):
    """Base of every model of a YAML file. A key that is left blank takes its default."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = _keys_of(cls)
        for key in data:
            if key in known:
                continue
            if ":" in key:
                raise FieldError((key,), "unknown key. Put a space after the colon")
            raise FieldError((key,), f"unknown key. {nearest(key, known)}")
        return {key: value for key, value in data.items() if value is not None}


@cache
def _keys_of(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


Model = TypeVar("Model", bound=Section)

_EXPECTED = {
    "model_type": "expected lines of `key: value`",
    "dict_type": "expected lines of `key: value`",
    "list_type": "expected a list. Start each entry with `- `",
    "tuple_type": "expected a list. Start each entry with `- `",
    "string_type": "expected one value, not a list or keys",
    "missing": "this key is missing. Add it",
}


def read_yaml(path: Path, model: type[Model]) -> Model:
    return validate(read_tree(path), model)


def validate(tree: YamlTree, model: type[Model]) -> Model:
    try:
        return model.model_validate(tree.data)
    except ValidationError as error:
        location, problem = _explain(error.errors(include_url=False)[0])
        raise tree.error(location, f"{problem.rstrip('.')}.") from None


def _explain(error: "ErrorDetails") -> tuple[Location, str]:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return error["loc"] + cause.location, str(cause)
    if cause is not None:
        return error["loc"], str(cause)
    if error["type"] in _EXPECTED:
        return error["loc"], _EXPECTED[error["type"]]
    if error["type"] == "too_long":
        limits = error["ctx"]
        return error[
            "loc"
        ], f"{limits['actual_length']:,} entries, over the limit of {limits['max_length']:,}. Use fewer"
    problem = error["msg"].removeprefix("Input ").replace("should", "must")
    found = f", not {error['input']!r}" if isinstance(error["input"], str | int | float) else ""
    return error["loc"], f"{problem[0].lower()}{problem[1:]}{found}"
