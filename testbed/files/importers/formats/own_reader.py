"""A user's own reader: a function that takes a path, and gives an array or a mapping of names to arrays."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import numpy as np

from schedules.support.own_code import load_function, place_of
from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Variable
from testbed.files.importers.options import ImportOptions


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    name = options.reader or ""
    with redirect_stdout(sys.stderr):
        reader = load_function(name, "reader", "a path")
        try:
            given = reader(path)
            named = given if isinstance(given, Mapping) else {"H": given}
            arrays = {str(key): np.asarray(value) for key, value in named.items()}
        except Exception as error:
            raise InputError(f"reader {name} failed{place_of(error, reader)}: {error!r}. Mend it.") from error
    variables = [Variable.of(key, array) for key, array in arrays.items() if array.dtype.kind in "iufc"]
    if not variables:
        raise InputError(
            f"reader {name} gave a {type(given).__name__}; return an array of numbers, or a dict"
        )
    return Contents(f"read by {name}", variables)
