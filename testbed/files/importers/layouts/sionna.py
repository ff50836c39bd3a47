"""Sionna's tensors: `h_freq`, or the paths' gains `a` with their delays `tau`.

    h_freq [batch, rx, rx_ant, tx, tx_ant, time, subcarrier] = sum over paths of a exp(-j 2 pi f tau)
    a      [batch, rx, rx_ant, tx, tx_ant, path, time]
    tau    [batch, rx, tx, path], or with the antenna axes of `a`

The ray tracer leaves out the batch axis.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Indices, Layout, Variable, check_entries
from testbed.files.importers.options import ImportOptions, parse_hertz

DOWNLINK = ("snapshot", "user", "rx", "ap", "tx", "snapshot", "subband")
UPLINK = ("snapshot", "ap", "tx", "user", "rx", "snapshot", "subband")
DIRECTIONS = {
    False: "read as Sionna's tensor, whose receivers are the users; give --uplink if they are the APs",
    True: "read as Sionna's tensor of an uplink: its receivers are the APs, so it is transposed",
}


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    if contents.stacked or options.axes:
        return contents
    a, tau = contents.find("a"), contents.find("tau")
    tensors = [variable for variable in contents.variables if _is_response(variable)]
    response = next((tensor for tensor in tensors if tensor.name == (options.var or tensor.name)), None)
    flags = contents.flags | {"uplink"}
    if a and tau and _are_paths(a, tau) and options.var in (None, "a") and not response:
        flags |= {"subcarriers", "subcarrier_spacing"}
        response = _from_paths(a, tau, options)
        if options.subcarriers is None:
            contents = contents.with_channel(
                a, "a and tau are summed at the carrier alone; see --subcarriers"
            )
    if not response:
        return contents
    axes = (UPLINK if options.uplink else DOWNLINK)[-len(response.shape) :]
    layout = replace(response.layout or Layout(axes), axes=axes)
    looks_like_uplink = response.shape[-5] > response.shape[-3]
    contents = replace(contents, flags=flags, mend={"uplink": True} if looks_like_uplink else None)
    return contents.with_channel(replace(response, layout=layout), DIRECTIONS[options.uplink])


def _is_response(variable: Variable) -> bool:
    """Only the name tells `h_freq` from `a`, which has as many axes."""
    is_named = variable.name.lower().endswith(("h_freq", "cfr"))
    return is_named and variable.is_complex and len(variable.shape) in (6, 7)


def _are_paths(a: Variable, tau: Variable) -> bool:
    if not a.is_complex or len(a.shape) not in (6, 7):
        return False
    return tau.shape in (a.shape[:-1], (*a.shape[:-5], a.shape[-4], a.shape[-2]))


def _from_paths(a: Variable, tau: Variable, options: ImportOptions) -> Variable:
    count = options.subcarriers or 1
    spacing_hz = parse_hertz("subcarrier_spacing", options.subcarrier_spacing)
    if count > 1 and spacing_hz is None:
        raise InputError("--subcarriers needs their distance too; add --subcarrier-spacing, such as 120kHz")

    def read(indices: Indices) -> np.ndarray:
        *links, times, subcarriers = indices
        every_path = range(a.shape[-2])
        if tau.shape == a.shape[:-1]:
            delays_s = tau.read([*links, every_path])
        else:
            delays_s = tau.read([*links[:-3], links[-2], every_path])[..., None, :, None, :]
        check_entries([math.prod(delays_s.shape), len(subcarriers)], "the paths' phases", "select less")
        frequencies_hz = (np.asarray(subcarriers) - count // 2) * (spacing_hz or 0)
        phases = np.exp(-2j * np.pi * delays_s.astype(float)[..., None] * frequencies_hz)
        return np.asarray(a.read([*links, every_path, times]).swapaxes(-1, -2) @ phases)

    layout = Layout(DOWNLINK, bandwidth_hz=count * spacing_hz if spacing_hz else None)
    return Variable("a", (*a.shape[:-2], a.shape[-1], count), np.dtype(complex), read, layout=layout)
