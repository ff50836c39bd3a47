"""From paths to contents: one file, or several stacked, with any well-known layout recognised."""

import logging
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from testbed.errors import InputError
from testbed.files.importers.cells import Index, cell_variable
from testbed.files.importers.contents import Contents, Indices, Layout, Variable
from testbed.files.importers.formats import open_file
from testbed.files.importers.layouts import LAYOUTS
from testbed.files.importers.links import joined_logs
from testbed.files.importers.options import ImportOptions, UnclearError
from testbed.files.importers.paths import delays_beside
from testbed.files.importers.variables import joined_pairs, stack

logger = logging.getLogger(__name__)

# What the formats' libraries raise when a file is damaged.
_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, OverflowError),
    *(SyntaxError, TokenError, struct.error, zipfile.BadZipFile, zlib.error),
)


class FileError(InputError):
    """An error that already names its file."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put `path` before every complaint that does not name its file."""
    try:
        yield
    except (FileError, UnclearError):
        raise
    except InputError as error:
        raise FileError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """As `naming`, and turn what libraries raise about `path` into a complaint."""
    try:
        with naming(path):
            yield
    except InputError:
        raise
    except PermissionError:
        raise FileError(f"{path}: permission denied; make it readable") from None
    except _DAMAGE as error:
        raise FileError(f"{path}: the file is damaged or cut short ({error}); copy it again") from error


@contextmanager
def open_contents(paths: Sequence[Path], options: ImportOptions) -> Iterator[Contents]:
    with ExitStack() as resources:
        files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
        if missing := [path for path in paths if not path.exists()]:
            raise FileError(f"{missing[0]}: no such file; check the path")
        contents = _open_one(files[0], options, resources)
        if contents.links and len(files) > 1:
            contents = joined_logs([contents, *(_open_one(file, options, resources) for file in files[1:])])
        elif files != [paths[0]] and not contents.links:
            if any(
                delays_beside(contents, each)
                for each in contents.variables
                if each.is_complex and not each.cells
            ):
                variables = _files_as_cells(
                    [contents, *(_open_one(file, options, resources) for file in files[1:])]
                )
            else:
                variables = [_stack_files(files, variable, options) for variable in contents.variables]
            contents = replace(contents, variables=variables, stacked=True)
        with reading(files[0]):
            for recognise in LAYOUTS:
                contents = recognise(files, contents, options)
        yield contents


def _open_one(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    with reading(path):
        contents = open_file(path, options, resources)
    return replace(contents, variables=[*joined_pairs(contents.variables), *contents.variables])


def _files_in(folder: Path) -> list[Path]:
    """The files with the folder's commonest suffix, with `user2` before `user10`."""
    folder = folder / "samples" if (folder / "samples").is_dir() else folder
    with reading(folder):
        files = [path for path in folder.iterdir() if path.suffix and not path.name.startswith(".")]
        if not files:
            raise InputError("this folder holds no file to import; name the files")
    suffix = Counter(sorted(path.suffix for path in files)).most_common(1)[0][0]
    chosen = [path for path in files if path.suffix == suffix]
    logger.info("%s: stacking its %d %s files in the order of their names", folder, len(chosen), suffix)
    return sorted(chosen, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))


def _files_as_cells(files: Sequence[Contents]) -> list[Variable]:
    """For links whose numbers of paths differ. Every file must be opened to learn the largest."""
    variables = []
    for first in files[0].variables:
        members: dict[Index, Variable] = {
            (at,): member for at, file in enumerate(files) if (member := file.find(first.name))
        }
        if first.shape:
            variables.append(
                replace(cell_variable(first.name, members, (len(files),), ["file"]), parts=first.parts)
            )
    return variables


def _stack_files(files: Sequence[Path], first: Variable, options: ImportOptions) -> Variable:
    def read_member(index: int, indices: Indices) -> np.ndarray:
        with ExitStack() as resources, reading(files[index]):
            member = _open_one(files[index], options, resources).find(first.name)
            if member is None or not _alike(member, first):
                raise InputError(
                    f"it has {member or f'no {first.name}'}, but {files[0]} has {first}; "
                    "files that are stacked must be alike"
                )
            return member.read(indices)

    known = first.layout
    if known is None or ("user" in known.axes and first.shape[known.axes.index("user")] > 1):
        return stack(first, len(files), read_member)
    layout = Layout(("user", *known.axes), known.ap_antennas, frequencies_hz=known.frequencies_hz)
    return stack(first, len(files), read_member, layout)


def _alike(one: Variable, other: Variable) -> bool:
    if one.cells and other.cells:
        return np.array_equal(one.cells.extents, other.cells.extents)
    return one.shape == other.shape
