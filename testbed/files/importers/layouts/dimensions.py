"""NetCDF dimensions that already bear the names of our axes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from testbed.files.importers.axes import axis_named
from testbed.files.importers.contents import Contents, Layout, Variable
from testbed.files.importers.options import ImportOptions


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    return replace(contents, variables=[_with_layout(variable) for variable in contents.variables])


def _with_layout(variable: Variable) -> Variable:
    axes = tuple(axis_named(dimension) or "" for dimension in variable.dimensions or ())
    is_channel = (variable.is_complex or "complex" in axes) and "user" in axes and {"tx", "ap"} & set(axes)
    return (
        replace(variable, layout=Layout(axes))
        if is_channel and all(axes) and not variable.layout
        else variable
    )
