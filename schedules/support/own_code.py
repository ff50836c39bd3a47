"""Users' own functions, named as `module:function`."""

import importlib
import importlib.util
import sys
import traceback
import zlib
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from schedules.errors import InputError

Function = Callable[..., Any]


def import_function(reference: str) -> Function:
    module, _, name = reference.rpartition(":")
    function: Function = getattr(importlib.import_module(module), name)
    return function


def load_function(reference: str, role: str, argument: str) -> Function:
    """Import `module:function`, looking in the current folder too. `folder/file.py` may name the module."""
    module, _, name = reference.rpartition(":")
    file = Path(module).resolve() if module.endswith(".py") else None
    folder = file.parent if file else Path.cwd()
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        function: Function = getattr(_import_file(file), name) if file else import_function(reference)
    except Exception as error:
        raise InputError(
            f"{role} {reference!r} cannot be loaded: {type(error).__name__}: {error}. "
            "Give module:function, with the module installed or in the current folder."
        ) from error
    finally:
        sys.path.remove(str(folder))
    if not callable(function):
        raise InputError(f"{role} {reference!r} is not a function. Name one that takes {argument}.")
    return function


@cache
def _import_file(file: Path) -> ModuleType:
    """Under a name of its own, since another folder or the standard library may have a file of its name."""
    loader = SourceFileLoader(f"{file.stem}_{zlib.crc32(bytes(file)):08x}", str(file))
    module = sys.modules[loader.name] = importlib.util.module_from_spec(ModuleSpec(loader.name, loader))
    module.__file__ = str(file)
    loader.exec_module(module)
    return module


def place_of(error: Exception, function: Function) -> str:
    """The last line of the function's own file that the error passed."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f" at {file}, line {frames[-1].lineno}" if frames else ""
