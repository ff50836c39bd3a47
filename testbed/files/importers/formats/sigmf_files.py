"""SigMF recordings hold IQ samples. They are described here, and read by `testbed.files.iq_recordings`."""

import shlex
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from testbed.files.importers.contents import Contents, Indices, Variable, take
from testbed.files.importers.options import ImportOptions
from testbed.files.iq_recordings import inspect_recording, read_recording


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    header = inspect_recording(path)

    def read_samples(indices: Indices) -> np.ndarray:
        start = min(indices[1])
        window = read_recording(path, start=start, count=max(indices[1]) + 1 - start).samples
        return take(window, [indices[0], [index - start for index in indices[1]]])

    dtype = np.dtype(np.complex64 if header.datatype.startswith("c") else np.float32)
    samples = Variable(
        "samples", (header.antennas, header.length), dtype, read_samples, ("antenna", "sample")
    )
    facts = {
        "datatype": header.datatype,
        "sample rate (Hz)": header.sample_rate_hz,
        "centre frequency (Hz)": header.center_frequency_hz,
        "description": header.description,
        "annotations": len(header.annotations),
    }
    problem = (
        "a SigMF recording holds IQ samples, not channels; "
        f"to get the samples as an array: testbed export {shlex.quote(str(path.absolute()))} -o iq.npz"
    )
    return Contents(
        "SigMF", [samples], {key: value for key, value in facts.items() if value}, problem=problem
    )
