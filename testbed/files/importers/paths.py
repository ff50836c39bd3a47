"""Paths with delays as a frequency response: H(f) = sum over paths of gain exp(-j 2 pi f delay).

The gains are those at the carrier, and f = (k - N // 2) x spacing for the subcarriers k = 0 to N - 1.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from schedules.support.arrays import Real
from testbed.errors import InputError
from testbed.files.importers.cells import is_padding
from testbed.files.importers.contents import Contents, Indices, Layout, Variable, check_entries
from testbed.files.importers.options import ImportOptions, UnclearError, parse_hertz

MAX_DELAY_S = 1.0
_DELAY_NAMES = ("tau", "delay", "delays", "toa")


def delays_beside(contents: Contents, gains: Variable) -> Variable | None:
    """The variable that is named like delays, in the same struct or group as `gains`."""
    prefix = re.sub(r"[^./]*$", "", gains.name)
    names = [prefix.lower() + name for name in _DELAY_NAMES]
    found = (each for each in contents.variables if each.name.lower() in names and not each.is_complex)
    return next(found, None)


def frequency_response(
    contents: Contents, gains: Variable, layout: Layout, options: ImportOptions
) -> tuple[Variable, Layout]:
    """`gains` with subcarriers in the place of its paths."""
    axes = layout.axes
    if axes.count("path") > 1 or {"subband", "complex"} & set(axes):
        raise UnclearError("--axes may name path once, and then neither subband nor complex", "axes")
    delays = contents.find(options.delays) if options.delays else delays_beside(contents, gains)
    if delays is None or delays.is_complex:
        wanted = options.delays or f"named like {' or '.join(_DELAY_NAMES)}"
        raise InputError(f"it has no real variable {wanted}; name the paths' delays with --delays")
    path = axes.index("path")
    source = _axes_of_delays(gains, axes, delays)
    count, spacing_hz = _grid(options)

    def read(indices: Indices) -> NDArray[np.complex128]:
        wanted = [*indices[:path], range(gains.shape[path]), *indices[path + 1 :]]
        values = np.moveaxis(gains.read(wanted), path, -1)
        delays_s = np.moveaxis(_read_delays(delays, source, wanted), path, -1)
        absent = np.isnan(delays_s)
        if (absent & np.isfinite(values) & (values != 0)).any():
            raise InputError(
                f"a path of {gains.name} has no delay in {delays.name}; check --axes and --delays"
            )
        if (abs(delays_s) > MAX_DELAY_S).any():
            raise InputError(f"{delays.name} reaches {np.nanmax(abs(delays_s)):g}; save delays in seconds")
        check_entries([delays_s.size, len(indices[path])], "the paths' phases", "select less")
        frequencies_hz = (np.asarray(indices[path]) - count // 2) * spacing_hz
        phases = np.exp(-2j * np.pi * np.where(absent, 0, delays_s)[..., None] * frequencies_hz)
        response = (np.where(absent, 0, values)[..., None, :] @ phases)[..., 0, :]
        return np.asarray(np.moveaxis(response, -1, path))

    shape = (*gains.shape[:path], count, *gains.shape[path + 1 :])
    return replace(gains, shape=shape, dtype=np.dtype(complex), read=read), replace(
        layout,
        axes=(*axes[:path], "subband", *axes[path + 1 :]),
        bandwidth_hz=count * spacing_hz or None,
        from_paths=True,
    )


def _grid(options: ImportOptions) -> tuple[int, float]:
    """The number of subcarriers, and their distance in Hz."""
    count = options.subcarriers or 1
    spacing_hz = parse_hertz("subcarrier_spacing", options.subcarrier_spacing)
    bandwidth_hz = parse_hertz("bandwidth", options.bandwidth)
    if count > 1 and not (spacing_hz or bandwidth_hz):
        raise InputError("--subcarriers needs a band too; add --bandwidth 20MHz, or --subcarrier-spacing")
    return count, spacing_hz or (bandwidth_hz or 0) / count


def _axes_of_delays(gains: Variable, axes: Sequence[str], delays: Variable) -> dict[int, int]:
    """For each axis of `delays` that is longer than 1, the axis of `gains` that it runs along.

    Delays are often shared: first by the antennas of a link, then by its moments in time. They may list more
    paths than there are gains.
    """
    path = axes.index("path")
    own = [at for at, length in enumerate(delays.shape) if length > 1]

    def fits(chosen: Sequence[int]) -> bool:
        return (path in chosen or gains.shape[path] == 1) and all(
            delays.shape[at] >= gains.shape[other]
            if other == path
            else delays.shape[at] == gains.shape[other]
            for at, other in zip(own, chosen, strict=True)
        )

    def likelihood(chosen: Sequence[int]) -> int:
        return sum(0 if axes[at] in ("rx", "tx") else 1 if at > path else 2 for at in chosen)

    if len(delays.shape) == len(axes) and fits(own):
        return {at: at for at in own}
    best = max(filter(fits, combinations(range(len(axes)), len(own))), key=likelihood, default=None)
    if best is None:
        raise UnclearError(f"{delays} does not fit {gains} as [{', '.join(axes)}]; check the axes", "axes")
    return dict(zip(own, best, strict=True))


def _read_delays(delays: Variable, source: dict[int, int], wanted: Indices) -> Real:
    """In a shape that broadcasts against the gains, and NaN where there is no path."""
    indices = [wanted[source[at]] if at in source else [0] for at in range(len(delays.shape))]
    delays_s = delays.read(indices).astype(float)
    if delays.cells:
        delays_s[is_padding(delays.cells, indices)] = np.nan
    return delays_s.reshape([len(axis) if at in source.values() else 1 for at, axis in enumerate(wanted)])
