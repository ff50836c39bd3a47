"""The rates that a radio has, and the SINR that each needs. docs/model.md has the equations."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from schedules.errors import InputError
from schedules.storage.rate_table_file import read_rate_columns
from schedules.support.arrays import Integers, Real
from schedules.support.atomic import PathLike
from schedules.support.checks import check_range, check_shape, numeric_array, real_number
from schedules.support.limits import MAX_SNR_DB, MAX_STREAM_RATE, MAX_TABLE_ROWS, MIN_SNR_DB

SHANNON, IEEE_802_11AX = "shannon", "802.11ax"

# MCS 0 to 11: the SINR at which a 1458-byte LDPC packet is lost one time in ten on white noise, from ns-3's
# error tables, and the data bits of one subcarrier.
_AX_SNR_DB = (-0.67, 2.34, 4.81, 7.87, 10.89, 15.08, 16.46, 17.99, 21.64, 23.47, 26.78, 28.86)
_AX_RATES = (0.5, 1, 1.5, 2, 3, 4, 4.5, 5, 6, 20 / 3, 7.5, 25 / 3)
_HIGHEST_CODE_RATE = 0.84
_MOST_MARGIN_DB = 60.0
_SLACK = 1 + 1e-12  # An SINR that is a threshold but for rounding reaches it.


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RateTable:
    """A ladder of modulation and coding schemes: a stream gets the highest rate whose SINR it reaches.

    >>> table = RateTable.ieee_802_11ax()
    >>> table.rate_of(table.mcs([0.5, 10.0, 1000.0])).round(2).tolist()
    [0.0, 2.0, 8.33]

    Attributes:
        snr_db: [rows], the SINR that each row needs. Rows keep the order in which they are given.
        rates: [rows], in bit/s/Hz.
        name: what tables and files call it.
    """

    snr_db: Real
    rates: Real
    name: str

    def __init__(self, snr_db: ArrayLike, rates: ArrayLike, name: str = "table") -> None:
        needed, given = numeric_array(snr_db, "snr_db", "real"), numeric_array(rates, "rate", "real")
        check_shape(needed, "snr_db", rows=None)
        check_shape(given, "rate", rows=len(needed))
        if len(needed) > MAX_TABLE_ROWS:
            raise InputError(f"the rate table has {len(needed):,} rows. Keep {MAX_TABLE_ROWS} or fewer.")
        check_range(needed, "snr_db", MIN_SNR_DB, MAX_SNR_DB, "Give it in dB.")
        check_range(given, "rate", 0, MAX_STREAM_RATE, "Give bit/s/Hz: divide Mbit/s by the band in MHz.")
        if not given.any():
            raise InputError("the rate table has no rate above 0. Give a row for each rate of the radio.")
        vars(self).update(snr_db=needed, rates=given, name=str(name))

    @classmethod
    def ieee_802_11ax(cls) -> "RateTable":
        """802.11ax MCS 0 to 11 with LDPC codes, each at the SINR for 10% loss of 1458-byte packets."""
        return cls(_AX_SNR_DB, _AX_RATES, IEEE_802_11AX)

    @classmethod
    def load(cls, path: PathLike) -> "RateTable":
        """Read a CSV file with the columns `snr_db` and `rate`, in any dialect that a spreadsheet saves."""
        try:
            return cls(*read_rate_columns(Path(path)), name=Path(path).name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        return f"<RateTable {self.name}: {len(self)} rows, up to {self.rates.max():.3g} bit/s/Hz>"

    def with_margin(self, margin_db: float) -> "RateTable":
        """The same rates, each needing so much more SINR."""
        margin_db = real_number(margin_db, "margin_db", MIN_SNR_DB, MAX_SNR_DB)
        return RateTable(self.snr_db + margin_db, self.rates, f"{self.name} {margin_db:+g} dB")

    @cached_property
    def thresholds(self) -> Real:
        """[rows], `snr_db` as power ratios."""
        return 10 ** (self.snr_db / 10)

    @cached_property
    def useful_rows(self) -> Integers:
        """The rows that are faster than all those that need no more SINR, from the slowest up."""
        order = np.lexsort((-self.rates, self.snr_db))
        best_before = np.maximum.accumulate(np.append(0, self.rates[order]))[:-1]
        return order[self.rates[order] > best_before]

    @cached_property
    def saturation(self) -> Real:
        """[rows], the SINR beyond which a subband tells a row's decoder little more.

        A row is taken to use the smallest square constellation that carries its rate at a code rate of
        5/6 or less, as all of 802.11ax's do. The constants are fitted to the mutual information of
        Gray-mapped QAM.
        """
        bits = np.where(self.rates <= _HIGHEST_CODE_RATE, 1, 2 * np.ceil(self.rates / _HIGHEST_CODE_RATE / 2))
        over_threshold_db = 3.01 * (bits - self.rates) - 7 * (self.rates / bits - 0.45)
        return np.asarray(self.thresholds * 10 ** (over_threshold_db.clip(-1, 6) / 10))

    def rate_of(self, mcs: ArrayLike) -> Real:
        """The rates of these rows, and 0 for -1."""
        return np.asarray(np.append(self.rates, 0.0)[np.asarray(mcs)])

    def mcs(self, sinr: ArrayLike, axis: int | None = None) -> Integers:
        """The row with the highest rate that each SINR (a power ratio) reaches; -1 for none.

        Given an `axis` of subbands, one codeword spans them, and its `effective_sinr` counts.
        """
        given = np.asarray(sinr, float)
        by_subband = given[..., None] if axis is None else np.moveaxis(given, axis, -1)
        if by_subband.shape[-1] == 1:
            reached = np.searchsorted(self.thresholds[self.useful_rows], by_subband[..., 0] * _SLACK, "right")
            return np.asarray(np.append(-1, self.useful_rows)[reached])
        best = np.full(by_subband.shape[:-1], -1)
        for row in self.useful_rows:
            best[self.effective_sinr(by_subband, row) * _SLACK >= self.thresholds[row]] = row
        return best

    def effective_sinr(self, sinr: ArrayLike, mcs: ArrayLike, axis: int = -1) -> Real:
        """The SINR of a flat channel that gives row `mcs` as much information as the subbands along `axis`.

        It is never above that of a flat channel with the same Shannon rate.
        """
        by_subband = np.moveaxis(np.asarray(sinr, float), axis, -1)
        saturation = self.saturation[np.asarray(mcs)]
        if by_subband.shape[-1] == 1:
            return np.asarray(by_subband[..., 0] + 0 * saturation)
        mean = np.expm1(information(np.minimum(by_subband, 1e100), saturation[..., None]).mean(axis=-1))
        effective = mean / np.sqrt(np.maximum(1 - (mean / saturation) ** 2, 1e-300))
        return np.asarray(np.clip(effective, by_subband.min(axis=-1), by_subband.max(axis=-1)))


def information(sinr: Real, saturation: Real) -> Real:
    """The nats that one symbol carries: Shannon's, up to what its constellation can hold."""
    return np.asarray(np.log1p(sinr / np.sqrt(1 + (sinr / saturation) ** 2)))


def rate_table_for(rate_model: PathLike | RateTable | None, margin_db: float = 0.0) -> RateTable | None:
    """The table that a `rate_model` stands for, with the margin added; None for Shannon rates."""
    table, margin_db = (
        _named_table(rate_model),
        real_number(margin_db, "the MCS margin", -_MOST_MARGIN_DB, _MOST_MARGIN_DB),
    )
    if not margin_db:
        return table
    if table is None:
        raise InputError(
            f"an MCS margin needs a rate table, but the rate model is {SHANNON}. "
            f"Choose {IEEE_802_11AX} or a file, or leave the margin out."
        )
    return table.with_margin(margin_db)


def _named_table(rate_model: PathLike | RateTable | None) -> RateTable | None:
    if rate_model is None or isinstance(rate_model, RateTable):
        return rate_model
    if not isinstance(rate_model, str | os.PathLike):
        raise InputError(f"rate_model is {rate_model!r}. Give shannon, 802.11ax, a CSV file or a RateTable.")
    source = rate_model_source(rate_model)
    if isinstance(source, str):
        return None if source == SHANNON else RateTable.ieee_802_11ax()
    if not source.exists():
        raise InputError(
            f"the rate model {str(rate_model)!r} is neither {SHANNON}, {IEEE_802_11AX} nor a file. "
            "Give one of those names, or a CSV file with the columns snr_db and rate."
        )
    return RateTable.load(source)


def rate_model_source(rate_model: PathLike, folder: PathLike = ".") -> str | Path:
    """The name of a built-in rate model, from any letter case; or else a path, relative to `folder`."""
    name = rate_model.strip().lower() if isinstance(rate_model, str) else ""
    return name if name in (SHANNON, IEEE_802_11AX) else Path(folder) / Path(rate_model).expanduser()
