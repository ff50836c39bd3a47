"""The 802.11ax modulation and coding that an SINR would support. An estimate, for runs without packets."""

ESTIMATE_NOTE = (
    "MCS and Mbit/s are estimates for a 20 MHz 802.11ax channel with the same SINR, before MAC overhead."
)

_BITS_PER_SYMBOL = (1, 2, 2, 4, 4, 6, 6, 6, 8, 8, 10, 10)
_CODE_RATES = (1 / 2, 1 / 2, 3 / 4, 1 / 2, 3 / 4, 2 / 3, 3 / 4, 5 / 6, 3 / 4, 5 / 6, 3 / 4, 5 / 6)
_DATA_BITS = tuple(bits * rate for bits, rate in zip(_BITS_PER_SYMBOL, _CODE_RATES, strict=True))
_DATA_SUBCARRIERS = 234
_SYMBOL_US = 13.6
_GAP_TO_CAPACITY_DB = 5.0
"""An assumption, for coded QAM at a useful packet error rate."""


def estimate_mcs(sinr: float) -> int | None:
    """The highest MCS for a linear `sinr`; None if even MCS 0 is out of reach."""
    usable = sinr / 10 ** (_GAP_TO_CAPACITY_DB / 10)
    return max((mcs for mcs, bits in enumerate(_DATA_BITS) if usable >= 2**bits - 1), default=None)


def throughput_mbps(mcs: int | None) -> float:
    """Of one stream in a 20 MHz channel with the 0.8 us guard interval."""
    return 0.0 if mcs is None else _DATA_BITS[mcs] * _DATA_SUBCARRIERS / _SYMBOL_US
