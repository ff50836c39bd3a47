"""Logs of single links, of unequal lengths and antennas, as the users of one array."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.support.arrays import Complex
from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Indices, Layout, LoggedLink, Variable

AXES = ("user", "snapshot", "subband", "rx", "tx")


def with_links(contents: Contents, links: Sequence[LoggedLink], layout: Layout) -> Contents:
    """Snapshots are paired in their order, up to the length of the shortest link."""
    packets, subbands, rx, tx = np.array([link.h.shape for link in links]).T
    if np.ptp(subbands):
        raise InputError(
            f"the links have {subbands.min()} and {subbands.max()} subcarriers; give logs of one bandwidth, "
            "or choose one link with --transmitter"
        )

    def read(indices: Indices) -> Complex:
        def one(h: Complex) -> Complex:
            padding = ((0, 0), (0, 0), (0, rx.max() - h.shape[2]), (0, tx.max() - h.shape[3]))
            return np.pad(h[list(indices[1])], padding)[np.ix_(range(len(indices[1])), *indices[2:])]

        return np.stack([one(links[user].h) for user in indices[0]])

    choices = ([link.transmitter for link in links], [link.file for link in links])
    names = next((each for each in choices if len(set(each)) == len(links)), None)
    shape = len(links), int(packets.min()), int(subbands[0]), int(rx.max()), int(tx.max())
    channel = Variable("csi", shape, np.dtype(complex), read, layout=replace(layout, user_names=names))
    cut = [f"kept the first {packets.min()} packets of each link, of up to {packets.max()}"]
    return replace(
        contents,
        variables=[channel],
        links=links,
        warnings=[*contents.warnings, *cut * bool(np.ptp(packets))],
    )


def joined_logs(logs: Sequence[Contents]) -> Contents:
    """Several files' links together."""
    if not all(log.links for log in logs) or (layout := logs[0].variables[0].layout) is None:
        raise InputError("some of these files are no Wi-Fi logs; files that are stacked must be alike")
    warnings = [f"{log.links[0].file}: {warning}" for log in logs for warning in log.warnings]
    return with_links(
        replace(logs[0], warnings=warnings), [link for log in logs for link in log.links], layout
    )
