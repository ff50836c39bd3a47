"""The programmable FIR filters of an AD936x: their rates and their gains, but not their shapes."""

import math
import re
from collections.abc import Callable

from drivers.emulator.tree import Attribute, refusal

LOWEST_RATE_WITHOUT_FIR_HZ = 2_083_333

_UNIT_TAP = 2**15


class FirFilters:
    def __init__(self, rate_hz: Callable[[], float], changed: Callable[[], None]) -> None:
        self.config = Attribute(self._describe, self._load)
        self.switch = Attribute(lambda: int(self._is_on), self._switch)
        self._rate_hz, self._changed = rate_hz, changed
        self._is_on, self._taps, self._factor = False, 0, 0
        self._gains_db = {"transmit": 0.0, "receive": 0.0}

    @property
    def factor(self) -> int:
        return self._factor if self._is_on else 1

    def gain_db(self, direction: str) -> float:
        return self._gains_db[direction] if self._is_on else 0.0

    def _describe(self) -> str:
        shape = f"{self._taps},{self._factor}"
        return f"FIR Rx: {shape} Tx: {shape}"

    def _load(self, text: str) -> None:
        receive = re.search(r"RX 3 GAIN (-12|-6|0|6) DEC ([124])", text)
        transmit = re.search(r"TX 3 GAIN (-6|0) INT ([124])", text)
        rows = re.findall(r"^\s*(-?\d+)(?:,(-?\d+))?", text, re.MULTILINE)
        if receive is None or transmit is None or len(rows) not in range(16, 129, 16):
            raise refusal()
        self._taps, self._factor = len(rows), int(receive[2])
        # An interpolator's output takes only every few taps, so their sum counts for that much less.
        self._gains_db = {
            "transmit": _gain_db([row[0] for row in rows], 2 ** (int(transmit[1]) / 6) / int(transmit[2])),
            "receive": _gain_db([row[1] or row[0] for row in rows], 2 ** (int(receive[1]) / 6)),
        }
        self._changed()

    def _switch(self, text: str) -> None:
        is_on = bool(int(text))
        if (is_on and not self._taps) or (not is_on and self._rate_hz() < LOWEST_RATE_WITHOUT_FIR_HZ):
            raise refusal()
        self._is_on = is_on
        self._changed()


def _gain_db(taps: list[str], scale: float) -> float:
    total = sum((int(tap) + _UNIT_TAP) % (2 * _UNIT_TAP) - _UNIT_TAP for tap in taps)  # They have 16 bits.
    return 20 * math.log10(max(abs(total), 1) * scale / _UNIT_TAP)
