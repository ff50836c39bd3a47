"""Coded packets: a scrambler, CRC-32, the LDPC codes of IEEE 802.11, and Gray-mapped QAM.

Only decoding loads numba, and where that is missing the same arithmetic runs in NumPy.
"""

from calibration.coding.mcs import MCS_TABLE, Mcs
from calibration.coding.packets import PacketFormat, decode_packets, encode_packets

__all__ = ["MCS_TABLE", "Mcs", "PacketFormat", "decode_packets", "encode_packets"]
