"""What keeps the source readable: one name for one thing, and a public API that is closed."""

import ast
import importlib
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("calibration", "drivers", "schedules", "testbed")
CLASSES = Counter(
    node.name
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
    for node in ast.parse(path.read_text(encoding="utf-8")).body
    if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
)
PUBLIC = {
    name: getattr(module, name)
    for module in map(importlib.import_module, (*PACKAGES, "calibration.coding"))
    for name in module.__all__
}


def test_no_class_name_is_used_twice():
    assert [name for name, count in CLASSES.items() if count > 1] == []


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_every_type_that_a_public_function_takes_or_returns_is_exported(name):
    used = set(re.findall(r"\w+", str(inspect.get_annotations(PUBLIC[name]))))
    assert used & CLASSES.keys() <= PUBLIC.keys()
