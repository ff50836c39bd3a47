"""The ADRV9009-ZU11EG: two transceivers, or four with an FMComms8, and a DAC that can wait for SYSREF."""

from typing import Any

from drivers.boards.adrv9009 import Adrv9009
from drivers.boards.connection import BoardConnection
from drivers.boards.gates import Gate, SysrefGate
from drivers.errors import SettingsError
from drivers.radio import RadioSettings


class Adrv9009Zu11eg(Adrv9009):
    title = "ADRV9009-ZU11EG"
    chip_names = ("adrv9009-phy", "adrv9009-phy-b", "adrv9009-phy-c", "adrv9009-phy-d")

    @classmethod
    def recognises(cls, connection: BoardConnection) -> bool:
        return super().recognises(connection) and connection.has("adrv9009-phy-b")

    def pyadi_class(self) -> str:
        return "adrv9009_zu11eg" if self.antennas == 4 else "adrv9009_zu11eg_fmcomms8"

    def after_profile(self, pyadi: Any) -> None:
        pyadi.mcs_chips()

    def check_sync(self, settings: RadioSettings) -> None:
        if settings.sync == "shared-clock":
            raise SettingsError(
                f"the {self.title} has no time grid, which sync: shared-clock needs. "
                "Wire SYSREF between the boards and write sync: triggered, or write sync: free"
            )
        if settings.sync == "triggered" and not SysrefGate.is_built_in(self.dacs[0]):
            raise SettingsError(
                "this FPGA design has no external sync input, which sync: triggered needs. "
                "Update the board's image, or write sync: free"
            )

    def make_gate(self, settings: RadioSettings) -> Gate:
        return SysrefGate(self.connection, self.dacs[0]) if settings.sync == "triggered" else Gate()

    def open_gates(self) -> None:
        for stream in (self.dacs[0], self.adc):
            if SysrefGate.is_built_in(stream):
                stream.write("sync_start_enable", "disarm")
