"""Where transmissions start, measured from the samples that a common receiver takes."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers import open_radio
from drivers.errors import SettingsError
from drivers.radio import GUARD_SAMPLES
from testbed.bench.file import bench_from_data
from testbed.simulation.emulation import emulate_bench
from tests.drivers.boards.rig import FRAME, RATES_HZ, power_dbm, radiating, settings_for, tones


class TwoAps:
    def __init__(self, stack, driver, antennas, sync, **air):
        def entry(name, number):
            return {"name": name, "driver": driver, "uri": f"ip:127.0.0.1:{number}", "antennas": antennas}

        data = {
            "center_frequency": 2.45e9,
            "sample_rate": RATES_HZ[driver],
            "sync": sync,
            "aps": [entry(f"ap{n}", n) | {"power_dbm": -10} for n in (1, 2)],
            "users": [entry("user", 3)],
            "air": {"radius": 2, "loss_at_1m": 40, "noise_dbm": -95, **air},
        }
        self.emulated = stack.enter_context(emulate_bench(bench_from_data(data, "test"), any_ports=True))
        *self.aps, self.user = (
            stack.enter_context(closing(open_radio(r.spec()))) for r in self.emulated.bench.radios
        )
        self.settings = settings_for(driver, power_dbm=-10, sync=sync)
        for ap in self.aps:
            ap.configure(self.settings)
        self.user.configure(replace(self.settings, power_dbm=None))
        self.user.set_receive_gain(30)
        self.frames = np.zeros((2, antennas, FRAME), np.complex64)
        # Each AP has half of the band, so that a strong one does not hide a weak one.
        halves = np.arange(FRAME) // (FRAME // 2) == np.arange(2)[:, None]
        self.spectra = halves * np.exp(2j * np.pi * np.random.default_rng(0).random(FRAME))
        self.frames[:, 0, :-GUARD_SAMPLES] = 4 * np.fft.ifft(self.spectra)[:, :-GUARD_SAMPLES]

    def push(self):
        for ap, frame in zip(self.aps, self.frames, strict=True):
            ap.transmit(frame)

    def offset(self):
        """Of the second AP's frame from the first's, after a new push."""
        self.push()
        if self.settings.sync == "triggered":
            self.aps[0].trigger()
        heard = np.fft.fft(self.user.receive(FRAME).samples[0])
        matches = np.abs(np.fft.ifft(heard * self.spectra.conj()))
        assert (matches.max(axis=1) > 10 * np.median(matches, axis=1)).all()
        return int(np.diff(matches.argmax(axis=1))[0] % FRAME)


@pytest.fixture
def two_aps(stack, adi):
    return lambda *arguments, **air: TwoAps(stack, *arguments, **air)


@pytest.mark.parametrize("driver", ["pluto", "adrv9009-zu11eg"])
def test_without_a_gate_each_push_starts_anywhere(two_aps, driver):
    bench = two_aps(driver, 2, "free")
    assert len({bench.offset() for _ in range(4)}) == 4


@pytest.mark.parametrize("antennas", [1, 2])
def test_on_the_time_grid_the_offset_survives_pushes_and_muting(two_aps, antennas):
    bench = two_aps("pluto", antennas, "shared-clock")
    offsets = {bench.offset(), bench.offset()}
    bench.aps[1].mute()
    offsets.add(bench.offset())
    assert len(offsets) == 1
    bench.aps[1].configure(bench.settings)
    assert bench.offset() not in offsets


@pytest.mark.parametrize("driver", ["pluto", "adrv9009-zu11eg"])
def test_triggered_boards_wait_for_the_trigger_and_start_together(two_aps, driver):
    bench = two_aps(driver, 2, "triggered")
    bench.push()
    assert power_dbm(bench.user.receive(FRAME).samples) < -80
    assert [bench.offset() for _ in range(3)] == [0, 0, 0]


def test_a_pluto_that_rejoins_is_started_by_the_next_pulse(two_aps):
    bench = two_aps("pluto", 2, "triggered")
    bench.offset()
    bench.aps[1].configure(bench.settings)
    assert bench.offset() == bench.offset()


def test_without_the_sysref_wire_the_offset_moves(two_aps):
    bench = two_aps("adrv9009-zu11eg", 2, "triggered", wiring="shared-clock")
    assert len({bench.offset() for _ in range(3)}) == 3


def test_plutos_on_one_clock_forget_the_trims_of_their_own_crystals(two_aps):
    free, shared = (two_aps("pluto", 2, sync, impairments="pluto") for sync in ("free", "shared-clock"))
    for bench, carriers in ((free, 2), (shared, 1)):
        assert (
            len({bench.emulated.boards[name].board.tuning().transmit_hz for name in ("ap1", "ap2")})
            == carriers
        )


@pytest.mark.parametrize(
    ("driver", "sync", "message"),
    [
        ("ad9361", "shared-clock", "cannot time the start"),
        ("fmcomms5", "triggered", "cannot time the start"),
        ("adrv9009", "triggered", "Write sync: free"),
        ("adrv9009-zu11eg", "shared-clock", "no time grid"),
    ],
)
def test_a_board_says_which_level_it_cannot_do_unless_it_only_listens(
    emulate, connect, driver, sync, message
):
    board = emulate(driver)
    with pytest.raises(SettingsError, match=message):
        connect(board, sync=sync)
    assert connect(board, sync=sync, power_dbm=None).receive(8).samples.shape[1] == 8


def test_firmware_whose_tdd_engine_gates_nothing_is_refused(emulate, connect):
    board = emulate("pluto")
    board.server.xml = board.server.xml.replace(b"v0.39", b"v0.38")
    with pytest.raises(SettingsError, match=r"firmware 0\.39 or later, and this one has v0\.38"):
        connect(board, sync="shared-clock")


def test_gates_that_another_program_left_shut_are_opened_and_stay_open_afterwards(adi, emulate, connect):
    board = emulate("pluto")
    sdr = adi.Pluto(board.uri)
    engine = sdr.ctx.find_device("iio-axi-tdd-0")
    for channel in engine.channels:
        channel.attrs["polarity"].value = "0"
    engine.attrs["enable"].value = "1"
    with pytest.raises(TimeoutError):
        sdr.rx()

    radio = connect(board, sync="triggered")
    radio.transmit(tones([0.1]))
    radio.trigger()
    assert radiating(board)
    radio.close()
    assert len(sdr.rx()) == 1024
    assert board.board.start().kind == "now"
    sdr.rx_destroy_buffer()


def test_the_chips_of_an_fmcomms5_are_aligned_after_every_retune(emulate, connect):
    board = emulate("fmcomms5")
    radio = connect(board)
    impulse = np.zeros((4, FRAME), np.complex64)
    impulse[:, 0] = 0.3

    def arrivals():
        radio.transmit(impulse)
        return set(np.abs(radio.receive(FRAME).samples).argmax(axis=1))

    assert len(arrivals()) == 1
    board.board.retune()
    assert len(arrivals()) == 2
    radio.configure(settings_for("fmcomms5", center_frequency_hz=2.41e9))
    radio.set_receive_gain(30)
    assert len(arrivals()) == 1
