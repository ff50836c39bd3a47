"""The FMComms5: two AD9361s that make one 4x4 radio once their baseband clocks are aligned."""

import time
from typing import Any

from drivers.boards.ad9361 import Ad9361, running_state
from drivers.boards.hardware import Tuned
from drivers.radio import RadioSettings

_INTERFACE_DELAY_REGISTERS = (0x6, 0x7)
_MULTICHIP_SYNC_STEPS = 6


class FmComms5(Ad9361):
    title = "FMComms5"
    chip_names = ("ad9361-phy", "ad9361-phy-B")
    adc_name = "cf-ad9361-A"
    adc_core_names = (adc_name, "cf-ad9361-B")
    dac_names = ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")

    def pyadi_class(self) -> str:
        return "FMComms5"

    def tune(self, pyadi: Any, settings: RadioSettings) -> Tuned:
        tuned = super().tune(pyadi, settings)
        self._synchronise_chips()
        return tuned

    def _synchronise_chips(self) -> None:
        """Needed after every change of LO or rate. pyadi-iio skips it in silence without libad9361."""
        primary, secondary = self.chips
        for register in _INTERFACE_DELAY_REGISTERS:
            secondary.iio_device.reg_write(register, primary.iio_device.reg_read(register))
        for chip in self.chips:
            chip.write("ensm_mode", "alert")
        for step in range(_MULTICHIP_SYNC_STEPS):
            for chip in (secondary, primary):  # The primary sends the pulse, so it goes last.
                chip.write("multichip_sync", step)
            time.sleep(0.001)
        for chip in self.chips:
            chip.write("ensm_mode", running_state(chip))
