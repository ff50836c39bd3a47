"""What the testbed raises. Bad input is `InputError`, shared with `schedules`."""

from collections.abc import Mapping

from schedules import InputError

__all__ = ["BenchError", "InputError", "RadiosLostError"]


class BenchError(Exception):
    """The bench failed to do what it was asked. The message names the cause and the mend."""


class RadiosLostError(BenchError):
    """Some radios stopped answering. The others are muted and can be used again."""

    def __init__(self, reasons: Mapping[str, str]) -> None:
        super().__init__("; ".join(f"lost radio {name}: {reason}" for name, reason in reasons.items()))
        self.reasons = dict(reasons)
