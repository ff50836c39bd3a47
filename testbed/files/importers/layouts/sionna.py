"""Sionna's tensors: `h_freq`, or the paths' gains `a` with their delays `tau`.

    h_freq [batch, rx, rx_ant, tx, tx_ant, time, subcarrier]
    a      [batch, rx, rx_ant, tx, tx_ant, path, time]
    tau    [batch, rx, tx, path], or with the antenna axes of `a`

The ray tracer leaves out the batch axis.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from testbed.files.importers.contents import Contents, Layout, Variable
from testbed.files.importers.options import ImportOptions

LINKS = {False: ("snapshot", "user", "rx", "ap", "tx"), True: ("snapshot", "ap", "tx", "user", "rx")}
DIRECTIONS = {
    False: "read as Sionna's tensor, whose receivers are the users; give --uplink if they are the APs",
    True: "read as Sionna's tensor of an uplink: its receivers are the APs, so it is transposed",
}


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    if contents.stacked or options.axes:
        return contents
    a, tau = contents.find("a"), contents.find("tau")
    tensors = [variable for variable in contents.variables if _is_response(variable)]
    tensor = next((each for each in tensors if each.name == (options.var or each.name)), None)
    last_axes = ("snapshot", "subband")
    if a and tau and _are_paths(a, tau) and options.var in (None, "a") and not tensor:
        tensor, last_axes = a, ("path", "snapshot")
    if not tensor:
        return contents
    layout = Layout((*LINKS[options.uplink], *last_axes)[-len(tensor.shape) :])
    looks_like_uplink = tensor.shape[-5] > tensor.shape[-3]
    mend = {"uplink": True} if looks_like_uplink else None
    contents = replace(contents, flags=contents.flags | {"uplink"}, mend=mend)
    return contents.with_channel(replace(tensor, layout=layout), DIRECTIONS[options.uplink])


def _is_response(variable: Variable) -> bool:
    """Only the name tells `h_freq` from `a`, which has as many axes."""
    is_named = variable.name.lower().endswith(("h_freq", "cfr"))
    return is_named and variable.is_complex and len(variable.shape) in (6, 7)


def _are_paths(a: Variable, tau: Variable) -> bool:
    if not a.is_complex or len(a.shape) not in (6, 7):
        return False
    return tau.shape in (a.shape[:-1], (*a.shape[:-5], a.shape[-4], a.shape[-2]))
