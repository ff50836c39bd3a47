"""A user's algorithm that lives in a file: read once, and run from that text everywhere."""

import functools
import hashlib
import sys
import tokenize
import types
from pathlib import Path

from schedules import Algorithm
from testbed.errors import InputError
from testbed.runs.sweeps.model import OwnCode


def find_code(reference: str, folder: Path) -> OwnCode | None:
    """The file of `module:function`, from `folder` or the current one. None for an installed module."""
    module = reference.rpartition(":")[0]
    name = module if module.endswith(".py") else f"{module}.py"
    path = next((place / name for place in (folder, Path.cwd()) if (place / name).is_file()), None)
    if path is None:
        return None
    try:
        with tokenize.open(path) as file:
            return OwnCode(str(path.resolve()), file.read())
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read: {error}. Save it as Python, in UTF-8.") from error


def function_of(code: OwnCode, reference: str) -> Algorithm:
    name = reference.rpartition(":")[2]
    function: Algorithm | None = getattr(_module(code), name, None)
    if not callable(function):
        raise InputError(f"{code.path} has no function {name!r}. Name one that takes a Problem.")
    return function


@functools.cache
def _module(code: OwnCode) -> types.ModuleType:
    """Named after its text, so that a worker that outlives an edit of the file does not run the old code."""
    path = Path(code.path)
    module = types.ModuleType(f"{path.stem}_{hashlib.sha256(code.source.encode()).hexdigest()[:8]}")
    module.__file__ = code.path
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the modules beside it
    try:
        exec(compile(code.source, code.path, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path} cannot be loaded: {type(error).__name__}: {error}. Correct it.") from error
    return module
