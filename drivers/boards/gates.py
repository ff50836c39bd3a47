"""What decides when a pushed buffer starts to play."""

from drivers.boards.connection import BoardConnection, Device


class Gate:
    """No gate: a buffer starts whenever it arrives."""

    gap_samples = 0
    """How much shorter than its frame a buffer must be."""

    def before_push(self) -> None:
        """Called between closing one buffer and pushing the next."""

    def trigger(self) -> None:
        """Fire the trigger line, if this board drives one."""

    def gate_captures(self) -> bool:
        """From now on, have captures start on the time grid too, which may restart. Says whether they do."""
        return False

    def release(self) -> None:
        """Let go of whatever pins the gate took."""


class SysrefGate(Gate):
    """`sync_start`: the DAC is held until the clock chip sends SYSREF to every board."""

    def __init__(self, connection: BoardConnection, dac: Device) -> None:
        self._dac = dac
        self._clock = connection.device("hmc7044-ext" if connection.has("hmc7044-ext") else "hmc7044-car")

    @staticmethod
    def is_built_in(stream: Device) -> bool:
        """Every design lists `arm`, but only one with the sync input can also disarm."""
        choices = "sync_start_enable_available"
        return choices in stream and "disarm" in stream.text(choices).split()

    def before_push(self) -> None:
        self._dac.write("sync_start_enable", "arm")

    def trigger(self) -> None:
        self._clock.write("sysref_request", 1)
