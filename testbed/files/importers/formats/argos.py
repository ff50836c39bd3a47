"""Legacy Argos traces: uplink pilots as int16 [frame, antenna, (users + 1) x samples, I/Q].

Each user in turn sends two 802.11 long training symbols. The last slot is silent.
"""

from collections.abc import Sequence
from dataclasses import replace

import h5py
import numpy as np

from schedules.support.arrays import Complex
from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Indices, Layout, NoiseFloor, Variable
from testbed.files.importers.formats.hdf5 import attribute, numeric_variables, whole_number
from testbed.files.importers.formats.pilots import (
    LONG_TRAINING,
    PilotSlot,
    filled_frames,
    unfilled_notes,
    whole_frame,
)
from testbed.files.importers.options import ImportOptions

PILOT_OFFSET = 47
PILOT_SYMBOLS = 2


def recognises(file: h5py.File) -> bool:
    return "num_mob_ant" in file.attrs and "Pilot_Samples" in file


def read_hdf5(file: h5py.File, options: ImportOptions) -> Contents:
    samples = file["Pilot_Samples"]
    if samples.ndim != 4 or samples.shape[3] != 2:
        raise InputError(f"Pilot_Samples has shape {list(samples.shape)}, not [frame, antenna, sample, 2]")
    users = whole_number(file, "num_mob_ant")
    per_user = options.samples_per_user or whole_number(file, "samples_per_user")
    facts = {name: attribute(file, name) for name in ("num_mob_ant", "samples_per_user", "frame_length")}
    flags = frozenset({"samples_per_user", "pilot_offset"})
    contents = Contents("Argos trace", numeric_variables(file), facts, flags=flags)
    fitting, left_over = divmod(samples.shape[2], users + 1)
    if left_over or per_user != fitting:
        source = "--samples-per-user" if options.samples_per_user else "the attribute samples_per_user"
        problem = (
            f"{source} is {per_user}, which is wrong for frames of {samples.shape[2]} samples: "
            f"{users} users (num_mob_ant) and a noise slot have {samples.shape[2] / (users + 1):g} each"
        )
        return replace(contents, problem=problem, mend=None if left_over else {"samples_per_user": fitting})
    frames = filled_frames(samples)
    if not frames:
        return replace(contents, problem="no frame of Pilot_Samples is filled; record it again")
    offset = PILOT_OFFSET if options.pilot_offset is None else options.pilot_offset
    channel = _channel(samples, frames, users, PilotSlot(LONG_TRAINING, per_user, offset, PILOT_SYMBOLS))
    return contents.with_channel(channel, *unfilled_notes(frames, len(samples)))


def _channel(samples: h5py.Dataset, frames: int, users: int, slot: PilotSlot) -> Variable:
    antennas = samples.shape[1]

    def slots(frame: int) -> np.ndarray:
        return whole_frame(samples, frame).reshape(antennas, users + 1, slot.samples, 2).swapaxes(0, 1)

    def read(indices: Indices) -> Complex:
        pairs = np.ix_(indices[1], indices[2])
        return np.stack([slot.estimate(slots(frame)[pairs], indices[3]) for frame in indices[0]])

    def noise_floor(wanted: Sequence[int]) -> NoiseFloor:
        return slot.noise_floor(lambda frame: slots(frame)[-1], wanted, from_noise_slot=True)

    layout = Layout(("snapshot", "user", "tx", "subband"), noise_floor=noise_floor)
    return Variable("csi", (frames, users, antennas, len(slot.used)), np.dtype(complex), read, layout=layout)
