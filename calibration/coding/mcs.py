"""The modulation and coding schemes (MCS) of 802.11ax."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Mcs:
    """A constellation and a code rate."""

    bits_per_cell: int
    """Coded bits on one subcarrier of one symbol: 1 is BPSK, and 10 is 1024-QAM."""
    code_rate: Fraction

    @property
    def rate(self) -> float:
        """Data bits in a cell."""
        return float(self.bits_per_cell * self.code_rate)

    def __str__(self) -> str:
        name = {1: "BPSK", 2: "QPSK"}.get(self.bits_per_cell, f"{2**self.bits_per_cell}-QAM")
        return f"{name} {self.code_rate}"


MCS_TABLE = tuple(
    Mcs(bits, Fraction(rate))
    for bits, rates in {
        1: "1/2",
        2: "1/2 3/4",
        4: "1/2 3/4",
        6: "2/3 3/4 5/6",
        8: "3/4 5/6",
        10: "3/4 5/6",
    }.items()
    for rate in rates.split()
)
"""MCS 0 to 11."""


def scheme(mcs: int) -> Mcs:
    """That row of `MCS_TABLE`, or a ValueError."""
    if not 0 <= mcs < len(MCS_TABLE):
        raise ValueError(f"expected an MCS from 0 to {len(MCS_TABLE) - 1}, got {mcs}")
    return MCS_TABLE[mcs]
