"""The packet chain on white noise: where each MCS loses a tenth of its packets, and how fast it is decoded.

The `ldpc` package has the import name of sim-ldpc, so it needs a folder of its own:

    pip install --target /tmp/ldpc ldpc && PYTHONPATH=/tmp/ldpc python -m benchmarks.coding speed
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from calibration.coding import MCS_TABLE, PacketFormat, decode_packets, encode_packets, kernels, ldpc, packets
from schedules import RateTable

PACKET_BYTES = 1458
TABLE_DB = RateTable.ieee_802_11ax().snr_db


class Trial:
    """The same packets and the same noise, at any SNR."""

    def __init__(self, packet: PacketFormat, count: int) -> None:
        rng = np.random.default_rng(packet.mcs)
        self.packet, self.payloads = packet, [rng.bytes(packet.payload_bytes) for _ in range(count)]
        self._sent = encode_packets(packet, self.payloads)
        self._noise = rng.standard_normal((count, 2 * packet.cells), np.float32).view(np.complex64)

    def heard(self, snr_db: float) -> tuple[np.ndarray, float]:
        variance = 10 ** (-float(snr_db) / 10)
        return self._sent + self._noise * (variance / 2) ** 0.5, variance

    def snr_db_at(self, loss: float, most_iterations: int = ldpc.MOST_ITERATIONS) -> float:
        low, high = TABLE_DB[self.packet.mcs] + np.array([-2, 0.56])
        for _ in range(7):
            middle = (low + high) / 2
            decoded = decode_packets(self.packet, *self.heard(middle), most_iterations=most_iterations)
            lost = np.mean([got != sent for got, sent in zip(decoded, self.payloads, strict=True)])
            low, high = (middle, high) if lost > loss else (low, middle)
        return (low + high) / 2


def thresholds(count: int) -> None:
    print("| MCS | table | 10% of 1458-byte packets | difference | with 8 iterations | 50% of codewords |")
    print("|---|---|---|---|---|---|")
    for mcs, scheme in enumerate(MCS_TABLE):
        trial = Trial(PacketFormat.holding(PACKET_BYTES, mcs), count)
        found, hurried = trial.snr_db_at(0.1), trial.snr_db_at(0.1, most_iterations=8)
        half = Trial(PacketFormat(mcs, 1944 // scheme.bits_per_cell), count).snr_db_at(0.5)
        table = TABLE_DB[mcs]
        print(
            f"| {mcs}, {scheme} | {table:.2f} | {found:.2f} | {found - table:+.2f} "
            f"| {hurried - table:+.2f} | {half:.2f} |",
            flush=True,
        )


def best_seconds(work: Callable[[], object], threads: int = 1) -> float:
    """For one `work`, while so many threads do it."""
    times = []
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(5):
            began = time.perf_counter()
            for job in [pool.submit(work) for _ in range(threads)]:
                job.result()
            times.append((time.perf_counter() - began) / threads)
    return min(times)


def other_decoder(code: ldpc.LdpcCode, soft: np.ndarray) -> Callable[[], object] | None:
    """The `ldpc` package at its fastest that still decodes these: min-sum, on syndromes."""
    try:
        from ldpc import BpDecoder
    except ImportError:
        return None
    checks = np.zeros((code.length - code.data_bits, code.length), np.uint8)
    for layer, bits in enumerate(code.checked_bits):
        checks[layer * code.lifting + np.arange(code.lifting), bits] = 1
    decoder = BpDecoder(
        checks, error_rate=0.1, max_iter=ldpc.MOST_ITERATIONS, bp_method="minimum_sum", ms_scaling_factor=0.8
    )
    flips = 1 / (1 + np.exp(abs(soft) / ldpc.STEPS_PER_NAT))
    syndromes = ((soft < 0).astype(int) @ checks.T % 2).astype(np.uint8)

    def work() -> None:
        for flip, syndrome in zip(flips.tolist(), syndromes, strict=True):
            decoder.update_channel_probs(flip)
            decoder.decode(syndrome)

    return work


def speed_of(mcs: int, count: int) -> list[float | None]:
    packet = PacketFormat.holding(PACKET_BYTES, mcs)
    trial, code = Trial(packet, count), packet.code
    heard, variance = trial.heard(Trial(packet, 100).snr_db_at(0.1) + 1)
    soft, few = packets.soft_codewords(packet, heard, variance), packet.codewords * 2
    other = other_decoder(code, soft[:few])
    packet_seconds = [
        best_seconds(lambda: kernels.decode(code, soft)) / count,
        best_seconds(lambda: kernels.decode(code, soft), threads=2) / count,
        best_seconds(lambda: decode_packets(packet, heard, variance), threads=2) / count,
        best_seconds(lambda: ldpc.decode(code, soft[:few])) / 2,
        best_seconds(other) / 2 if other else None,
    ]
    return [seconds and 8e-6 * PACKET_BYTES / seconds for seconds in packet_seconds]


def speed(count: int) -> None:
    print("| MCS | decoder, 1 core | 2 cores | symbols to bytes, 2 cores | NumPy twin | `ldpc` package |")
    print("|---|---|---|---|---|---|")
    for mcs in (0, 3, 5, 7, 8, 11):
        rates = " | ".join(f"{rate:.3g}" if rate else "-" for rate in speed_of(mcs, count))
        print(f"| {mcs}, {MCS_TABLE[mcs]} | {rates} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["thresholds", "speed"])
    parser.add_argument("--packets", type=int, default=400)
    arguments = parser.parse_args()
    {"thresholds": thresholds, "speed": speed}[arguments.part](arguments.packets)
