"""A sounding's raw captures as SigMF, and the same estimator run on them offline."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np

from drivers.radio import Capture, Samples
from schedules import Channels
from schedules.support.atomic import PathLike, write_bytes
from testbed.bench.model import BenchUser
from testbed.errors import InputError
from testbed.files.iq_recordings import META, read_recording, write_recording
from testbed.files.text.text import read_text
from testbed.link.medium import Medium, is_repeated
from testbed.link.mishaps import Mishaps
from testbed.link.record import Calibration
from testbed.link.sounding import sound

MANIFEST, CALIBRATION = "sounding.json", "calibration.h5"
_MAX_MANIFEST_BYTES = 2**22
_MEND = "Give a folder that `testbed sound --record-iq` wrote."


class _User(msgspec.Struct):
    name: str
    radio: str
    first_antenna: Annotated[int, msgspec.Meta(ge=0)]
    antennas: Annotated[int, msgspec.Meta(ge=1)]


class _Manifest(msgspec.Struct):
    format: Literal["mimo-testbed-sounding"]
    version: Literal[1]
    method: Literal["explicit", "reciprocity"]
    users: Annotated[list[_User], msgspec.Meta(min_length=1)]


def record_sounding(
    folder: Path, medium: Medium, calibration: Calibration, users: Sequence[BenchUser], method: str
) -> tuple[Channels, Calibration]:
    """As `sound`, keeping in `folder` all that the estimator saw."""
    calibration.save(folder / CALIBRATION, overwrite=True)
    listed = [_User(user.name, user.radio, user.antennas.start, len(user.antennas)) for user in users]
    manifest = {"format": "mimo-testbed-sounding", "version": 1, "method": method, "users": listed}
    write_bytes(folder / MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)), overwrite=True)
    return sound(_Recorder(folder, calibration, medium), calibration, users, method)


def estimate_recording(folder: PathLike) -> Channels:
    """The channels in a folder of `testbed sound --record-iq`. No radio is needed."""
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder}: there is no {MANIFEST} here. {_MEND}")
    try:
        manifest = msgspec.json.decode(
            read_text(folder / MANIFEST, max_bytes=_MAX_MANIFEST_BYTES), type=_Manifest
        )
    except msgspec.DecodeError as error:
        raise InputError(f"{folder / MANIFEST}: {error}. {_MEND}") from None
    calibration = Calibration.load(folder / CALIBRATION)
    users = [
        BenchUser(user.name, user.radio, range(user.first_antenna, user.first_antenna + user.antennas))
        for user in manifest.users
    ]
    for user in users:
        if (
            user.radio not in calibration.user_radios
            or user.antennas.stop > calibration.radios[user.radio].antennas
        ):
            raise InputError(f"{folder / MANIFEST}: {CALIBRATION} lacks the antennas of {user.name}. {_MEND}")
    channels, _ = sound(_Playback(folder, calibration), calibration, users, manifest.method)
    return channels.replace(provenance=channels.provenance | {"recording": str(folder)})


def _path(folder: Path, calibration: Calibration, step: str, radio: str) -> Path:
    """Radios go by number, since a name may hold anything."""
    return folder / f"{step.replace(' ', '-')}-radio-{list(calibration.radios).index(radio)}{META}"


class _Recorder:
    def __init__(self, folder: Path, calibration: Calibration, medium: Medium) -> None:
        self._folder, self._calibration, self._medium = folder, calibration, medium
        self._senders = ""
        self.mishaps = medium.mishaps

    def hear(
        self, step: str, frames: Mapping[str, Samples], listeners: Sequence[str], count: int
    ) -> Iterator[tuple[str, Capture]]:
        self._senders = ", ".join(frames)
        return self._recorded(step, self._medium.hear(step, frames, listeners, count))

    def hear_more(self, step: str, listeners: Sequence[str], count: int) -> Iterator[tuple[str, Capture]]:
        return self._recorded(step, self._medium.hear_more(step, listeners, count))

    def _recorded(self, step: str, captures: Iterator[tuple[str, Capture]]) -> Iterator[tuple[str, Capture]]:
        calibration = self._calibration
        for name, capture in captures:
            write_recording(
                _path(self._folder, calibration, step, name),
                capture.samples,
                sample_rate_hz=calibration.sample_rate_hz,
                center_frequency_hz=calibration.center_frequency_hz,
                description=f"{name} hears {self._senders or 'silence'}, in sqrt(mW)",
                hardware=calibration.radios[name].driver + " (simulated)" * calibration.simulated,
                overwrite=True,
            )
            yield name, capture


class _Playback:
    def __init__(self, folder: Path, calibration: Calibration) -> None:
        self._folder, self._calibration = folder, calibration
        self.mishaps = Mishaps()

    def hear(
        self, step: str, frames: Mapping[str, Samples], listeners: Sequence[str], count: int
    ) -> Iterator[tuple[str, Capture]]:
        return self.hear_more(step, listeners, count)

    def hear_more(self, step: str, listeners: Sequence[str], count: int) -> Iterator[tuple[str, Capture]]:
        for name in listeners:
            path = _path(self._folder, self._calibration, step, name)
            if is_repeated(step) and not path.exists():
                continue  # The first release took no step twice.
            samples = read_recording(path, count=count).samples.astype(np.complex64, order="C")
            antennas = self._calibration.radios[name].antennas
            if len(samples) != antennas or not np.isfinite(samples).all():
                raise InputError(
                    f"{path}: expected finite samples of the {antennas} antennas of {name}. {_MEND}"
                )
            yield name, Capture(samples, peak=0.0)
