"""RENEW Sounder and Agora traces: uplink pilots as int16 [frame, cell, user, antenna, 2 x samples]."""

from collections.abc import Sequence
from dataclasses import replace

import h5py
import numpy as np

from schedules.support.arrays import Complex
from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Indices, Layout, NoiseFloor, Variable, take
from testbed.files.importers.formats.hdf5 import attribute, numeric_variables, whole_number
from testbed.files.importers.formats.pilots import (
    LONG_TRAINING,
    PilotSlot,
    filled_frames,
    unfilled_notes,
    whole_frame,
)
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.variables import as_complex

FACTS = ("SOFTWARE", "FREQ", "RATE", "FFT_SIZE", "CP_LEN", "CL_NUM", "PILOT_SEQ_TYPE", "BS_FRAME_SCHED")
CLIENT_SIDE = (
    "this trace has no Pilot_Samples, so no uplink pilots: it was recorded at the clients; "
    "import the base station's trace of the same run"
)


def recognises(file: h5py.File) -> bool:
    data = file.get("Data")
    return isinstance(data, h5py.Group) and ("FFT_SIZE" in data.attrs or "Pilot_Samples" in data)


def read_hdf5(file: h5py.File, options: ImportOptions) -> Contents:
    data = file["Data"]
    facts = {name: attribute(data, name) for name in FACTS if name in data.attrs}
    flags = frozenset({"pilot_offset", "no_fftshift"})
    contents = Contents("RENEW/Agora trace", numeric_variables(file), facts, flags=flags)
    if "Pilot_Samples" not in data:
        return replace(contents, problem=CLIENT_SIDE)
    samples = data["Pilot_Samples"]
    if samples.ndim != 5 or samples.shape[4] % 2:
        raise InputError(
            f"Pilot_Samples has shape {list(samples.shape)}, not [frame, cell, user, antenna, 2 x samples]"
        )
    frames = filled_frames(samples)
    if not frames:
        return replace(contents, problem="no frame of Pilot_Samples is filled; record it again")
    notes = unfilled_notes(frames, len(samples))
    if whole_number(data, "ANT_TOTAL", 0) > samples.shape[1] * samples.shape[3]:
        notes.append("the recorder split the antennas over several files; this one holds only some")
    return contents.with_channel(_channel(data, frames, _slot(data, options)), *notes)


def _slot(data: h5py.Group, options: ImportOptions) -> PilotSlot:
    samples = data["Pilot_Samples"].shape[4] // 2
    fft_size, cyclic_prefix = whole_number(data, "FFT_SIZE"), whole_number(data, "CP_LEN", 0)
    prefix, postfix = whole_number(data, "PREFIX_LEN", 0), whole_number(data, "POSTFIX_LEN", 0)
    if not 0 < fft_size <= samples:
        raise InputError(f"the attribute FFT_SIZE is {fft_size}, but a slot has {samples} samples")
    offset = prefix if options.pilot_offset is None else options.pilot_offset
    symbols = min(samples - prefix - postfix, samples - offset) // (fft_size + cyclic_prefix)
    pilot = _pilot(data, fft_size, in_fft_order=options.no_fftshift)
    return PilotSlot(pilot, samples, offset, symbols, cyclic_prefix)


def _pilot(data: h5py.Group, fft_size: int, *, in_fft_order: bool) -> Complex:
    """The pilot on every bin, from the first of the attributes that recorders state it in."""

    def interleaved(name: str) -> Complex:
        values = np.ravel(data.attrs.get(name, []))
        return as_complex(values[:-1:2], values[1::2])

    pilot = interleaved("OFDM_PILOT_F")
    if len(pilot) == fft_size and pilot.any():
        return np.fft.fftshift(pilot) if in_fft_order else pilot
    kind = str(attribute(data, "PILOT_SEQ_TYPE", "unknown"))
    if kind.startswith("lts") and fft_size == len(LONG_TRAINING):
        return LONG_TRAINING
    bins, values = np.ravel(data.attrs.get("OFDM_PILOT_SC", [])), interleaved("OFDM_PILOT_SC_VALS")
    if len(bins) == len(values) == attribute(data, "OFDM_DATA_NUM"):  # Agora lists every used bin here
        pilot = np.zeros(fft_size, complex)
        pilot[bins] = values
        return np.fft.fftshift(pilot) if in_fft_order else pilot
    waveform = interleaved("OFDM_PILOT")
    if len(waveform) >= fft_size and waveform.any():
        pilot = np.fft.fft(waveform[-fft_size:])
        pilot[abs(pilot) < 0.05 * abs(pilot).max()] = 0  # rounding leaves a little on unused bins
        return np.fft.fftshift(pilot)
    raise InputError(
        f"the trace does not state its {kind} pilot on {fft_size} bins; "
        "add it to /Data as the attribute OFDM_PILOT_F, with real and imaginary parts interleaved"
    )


def _channel(data: h5py.Group, frames: int, slot: PilotSlot) -> Variable:
    samples, silent = data["Pilot_Samples"], data.get("Noise_Samples")
    has_noise_slot = silent is not None and len(silent) >= frames and silent.shape[-1] == samples.shape[-1]

    def as_pairs(iq: np.ndarray) -> np.ndarray:
        return iq.reshape(*iq.shape[:-1], slot.samples, 2)

    def read(indices: Indices) -> Complex:
        raw = (take(samples, [[frame], *indices[1:4], range(2 * slot.samples)]) for frame in indices[0])
        return np.concatenate([slot.estimate(as_pairs(iq), indices[4]) for iq in raw])

    def noise_floor(wanted: Sequence[int]) -> NoiseFloor:
        source = silent if has_noise_slot else samples
        return slot.noise_floor(
            lambda frame: as_pairs(whole_frame(source, frame)), wanted, from_noise_slot=has_noise_slot
        )

    center_hz, rate_hz = attribute(data, "FREQ"), attribute(data, "RATE")
    offsets = slot.used / len(slot.pilot) - 0.5
    layout = Layout(
        ("snapshot", "ap", "user", "tx", "subband"),
        frequencies_hz=center_hz + rate_hz * offsets if center_hz and rate_hz else None,
        center_frequency_hz=center_hz or None,
        noise_floor=noise_floor,
    )
    shape = (frames, *samples.shape[1:4], len(slot.used))
    return Variable("csi", shape, np.dtype(complex), read, layout=layout)
