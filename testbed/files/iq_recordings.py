"""Raw IQ as SigMF: writing our own captures, and reading any tool's."""

import hashlib
import json
import os
import tarfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from schedules.support.atomic import PathLike, atomic_path
from testbed.errors import InputError
from testbed.files.text.text import read_text

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_SAMPLES = 2**26  # in one read, over all antennas
MAX_META_BYTES = 2**26
MAX_PACKED_BYTES = 2**28  # a compressed archive is unpacked in memory
MAX_VERIFIED_BYTES = 2**28  # a checksum needs the whole file, so larger ones are sliced unchecked


@dataclass(frozen=True)
class Annotation:
    """A stretch of samples with a name."""

    start: int
    count: int
    label: str


@dataclass(frozen=True)
class RecordingHeader:
    datatype: str
    antennas: int
    length: int
    sample_rate_hz: float | None
    center_frequency_hz: float | None
    description: str
    annotations: tuple[Annotation, ...]


@dataclass(frozen=True)
class Recording(RecordingHeader):
    samples: NDArray[Any]  # [antennas, samples]: complex64, or float32 if real; integers scaled to ±1


def write_recording(
    path: PathLike,
    samples: ArrayLike,
    *,
    sample_rate_hz: float,
    center_frequency_hz: float | None = None,
    description: str = "",
    hardware: str | None = None,
    annotations: Iterable[Annotation] = (),
    overwrite: bool = False,
) -> Path:
    """Write `samples` [antennas, samples] as a validated pair of files; return the .sigmf-meta."""
    from sigmf import SigMFFile

    interleaved = np.ascontiguousarray(np.atleast_2d(samples).T, dtype="<c8")
    if interleaved.ndim != 2 or not interleaved.size:
        raise InputError(f"{path}: samples have shape {list(np.shape(samples))}, not [antennas, samples]")
    about = {
        "core:datatype": "cf32_le",
        "core:sample_rate": float(sample_rate_hz),
        "core:num_channels": interleaved.shape[1],
        "core:sha512": hashlib.sha512(interleaved.data).hexdigest(),
        "core:recorder": "mimo-testbed",
        "core:description": description,
        "core:hw": hardware,
    }
    metadata = SigMFFile(global_info={key: value for key, value in about.items() if value not in (None, "")})
    metadata.add_capture(0, {"core:frequency": float(center_frequency_hz)} if center_frequency_hz else {})
    meta_path, data_path = _pair(Path(path))
    with _explained(meta_path):
        for each in annotations:
            metadata.add_annotation(int(each.start), int(each.count), {"core:label": each.label})
        metadata.validate()
    # The data appear first, so that metadata never stand without them.
    with atomic_path(meta_path, overwrite) as meta, atomic_path(data_path, overwrite) as data:
        meta.write_text(metadata.dumps() + "\n", encoding="utf-8")
        interleaved.tofile(data)
    return meta_path


def inspect_recording(path: PathLike) -> RecordingHeader:
    """What a recording's metadata say, without its samples."""
    with _explained(path):
        return _header(_open(Path(path)))


def read_recording(path: PathLike, *, start: int = 0, count: int | None = None) -> Recording:
    """Read a pair of files, given either, or an archive. Only the samples asked for are loaded."""
    with _explained(path):
        file = _open(Path(path))
        header = _header(file)
        count = header.length - start if count is None else count
        if start < 0 or count < 1 or start + count > header.length:
            raise InputError(f"it has {header.length:,} samples, so {start}:{start + count} is out of range")
        if count * header.antennas > MAX_SAMPLES:
            raise InputError(f"one read takes at most {MAX_SAMPLES:,} samples; read a part of it")
        if file.data_file and file.data_file.name.endswith(DATA):
            _verify(file.data_file, file.get_global_field("core:sha512"))
        samples = file.read_samples(start, count).reshape(count, header.antennas).T
    return Recording(**vars(header), samples=samples)


def is_recording(path: Path) -> bool:
    return path.name.endswith((META, DATA, *ARCHIVES))


def _pair(path: Path) -> tuple[Path, Path]:
    stem = path.name.removesuffix(META).removesuffix(DATA)
    return path.with_name(stem + META), path.with_name(stem + DATA)


def _open(path: Path) -> Any:
    from sigmf import SigMFFile, fromarchive

    if path.name.endswith(ARCHIVES):
        if not path.name.endswith(".sigmf") and path.stat().st_size > MAX_PACKED_BYTES:
            raise InputError(f"a compressed archive may have {MAX_PACKED_BYTES:,} bytes; unpack it first")
        return fromarchive(path, skip_checksum=True)
    meta_path, data_path = _pair(path)
    metadata = json.loads(read_text(meta_path, max_bytes=MAX_META_BYTES))
    if other_name := metadata["global"].get("core:dataset"):
        data_path = meta_path.with_name(other_name)
    if not data_path.is_file() or not data_path.stat().st_size:
        raise InputError(f"its samples, {data_path.name}, are missing or empty; put that file beside it")
    metadata = {"captures": [], "annotations": [], **metadata}
    if any(capture.get("core:header_bytes") for capture in metadata["captures"][1:]):
        raise InputError("its samples are interrupted by headers (core:header_bytes); strip them first")
    return SigMFFile(metadata=metadata, data_file=data_path, skip_checksum=True)


def _header(file: Any) -> RecordingHeader:
    frequencies = [each["core:frequency"] for each in file.get_captures() if "core:frequency" in each]
    annotations = tuple(
        Annotation(
            each["core:sample_start"],
            each.get("core:sample_count", 0),
            each.get("core:label") or each.get("core:comment", ""),
        )
        for each in file.get_annotations()
    )
    return RecordingHeader(
        datatype=file.get_global_field("core:datatype"),
        antennas=file.get_global_field("core:num_channels", 1),
        length=file.sample_count,
        sample_rate_hz=file.get_global_field("core:sample_rate"),
        center_frequency_hz=frequencies[0] if frequencies else None,
        description=file.get_global_field("core:description", ""),
        annotations=annotations,
    )


def _verify(data_path: Path, sha512: str | None) -> None:
    if sha512 and data_path.stat().st_size <= MAX_VERIFIED_BYTES:
        with data_path.open("rb") as data:
            if hashlib.file_digest(data, "sha512").hexdigest() != sha512.lower():
                raise InputError(f"{data_path.name} does not match its checksum (core:sha512); copy it again")


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    from jsonschema import ValidationError  # type: ignore[import-untyped]
    from sigmf.error import SigMFError

    damage = (OSError, EOFError, ValueError, TypeError, AttributeError, tarfile.TarError, zipfile.BadZipFile)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Data source does not contain an integer number of samples")
            yield
    except InputError as error:
        named = str(error).startswith(os.fspath(path))
        raise InputError(str(error) if named else f"{path}: {error}") from None
    except UserWarning:
        raise InputError(
            f"{path}: its data end inside a sample, so they are cut short; copy them again, or trim them"
        ) from None
    except KeyError as error:
        raise InputError(f"{path}: the SigMF metadata lack {error}; add it") from None
    except ValidationError as error:
        raise InputError(f"{path}: {error.json_path} is not valid SigMF: {error.message}") from None
    except (SigMFError, *damage) as error:
        raise InputError(
            f"{path}: this is not a valid SigMF recording ({error}); check both files"
        ) from error
