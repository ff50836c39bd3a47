"""A lab's air, from the bench file's keys to the radios."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers import RadioSettings, open_radio
from drivers.sim.conditions import LAB, Bursts, Conditions, Costs, Motion, Spurs
from testbed import read_bench, simulated_bench
from testbed.errors import InputError
from testbed.simulation.access import open_air
from testbed.simulation.air import start_air
from testbed.simulation.emulation import emulate_bench
from testbed.simulation.scene import scenery_of
from tests.drivers.boards.rig import require_libiio

BENCH = """
center_frequency: 2.45 GHz
sample_rate: 4 MHz
aps: [{name: ap, driver: sim, power_dbm: 0}]
users: [{name: desk, driver: sim}]
air:
"""


def conditions(tmp_path, *lines):
    (tmp_path / "bench.yaml").write_text(BENCH + "".join(f"  {line}\n" for line in lines))
    return scenery_of(read_bench(tmp_path / "bench.yaml")).scene.conditions


def test_every_key_reaches_the_air(tmp_path):
    assert conditions(
        tmp_path,
        "bursts:",
        "  - {duty: 5%}",
        "  - {duty: 0.2, length: [3 ms, 100 us], level: [10, 45 dB], center_frequency: 2437 MHz}",
        "spurs: {level: 20 dB, offset: -300 kHz}",
        "late_pushes: 5 %",
        "lossy_captures: 0.1",
        "motion: {doppler: 2 Hz}",
        "push_time: 150 ms",
        "transfer_rate: 5 MS/s",
        "plan_time: 1 s",
        "clock: Wall",
    ) == Conditions(
        (Bursts(0.05), Bursts(0.2, (1e-4, 3e-3), (10, 45), 2437e6)),
        (Spurs(20, -3e5),),
        0.05,
        0.1,
        motion=Motion(-15, 2),
        costs=Costs(push_s=0.15, transfer_rate_hz=5e6, plan_s=1),
        wall_clock=True,
    )


def test_keys_replace_parts_of_the_lab(tmp_path):
    assert scenery_of(simulated_bench(impairments="lab")).scene.conditions == LAB
    assert conditions(tmp_path, "impairments: pluto") == Conditions()
    quieter = conditions(tmp_path, "impairments: lab", "bursts: []", "late_pushes: 0")
    assert quieter == replace(LAB, bursts=(), late_pushes=0)


@pytest.mark.parametrize(
    "line, complaint",
    [
        ("bursts: {duty: 20}", "duty"),
        ("bursts: {duty: 0.1, length: 5}", "length"),
        ("bursts: {duty: 0.1, level: [1, 2, 3]}", "low, high"),
        ("bursts: {dutty: 0.1}", "Write 'duty'"),
        ("spurs: {offset: 1 kHz, frequency: 2 GHz}", "Remove one"),
        ("late_pushes: often", "late_pushes"),
        ("motion: {level: 15 dB}", "level"),
    ],
)
def test_a_wrong_key_is_named_with_its_line(tmp_path, line, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        conditions(tmp_path, line)
    assert "7" in str(caught.value).removeprefix(str(tmp_path))


def test_the_clock_is_modelled_in_simulation_and_the_wall_clock_elsewhere():
    with start_air(simulated_bench(1, 1, plan_time="2 s"), in_process=True) as air:
        air.clock.spend("plan")
        air.clock.spend("refresh")
        assert air.clock.now_s() == 2
    with start_air(simulated_bench(1, 1, plan_time="2 s", clock="wall"), in_process=True) as air:
        air.clock.spend("plan")
        assert time.monotonic() <= air.clock.now_s() <= time.monotonic()
    with open_air(of_plutos(simulated_bench(1, 1, ap_antennas=1))) as air:
        assert time.monotonic() <= air.clock.now_s() <= time.monotonic()


def of_plutos(bench):
    aps, users = (
        tuple(replace(r, driver="pluto") for r in radios) for radios in (bench.aps, bench.user_radios)
    )
    return replace(bench, aps=aps, user_radios=users)


def test_an_emulated_board_hears_the_lab():
    require_libiio()
    bench = of_plutos(simulated_bench(1, 1, ap_antennas=1, spurs={"offset": "500 kHz"}, bursts={"duty": 0.3}))
    with emulate_bench(bench, any_ports=True) as emulated:
        radio = open_radio(emulated.bench.user_radios[0].spec(emulated.air.address))
        with closing(radio):
            radio.configure(RadioSettings(2.45e9, 4e6, 4096))
            radio.set_receive_gain(40)
            samples = radio.receive(64_000).samples[0]
    samples = samples - samples.mean()
    assert abs(np.fft.fft(samples)).argmax() == 64_000 // 8
    levels = np.mean(abs(samples.reshape(-1, 100)) ** 2, axis=1)
    assert 0.1 < np.mean(levels > 5 * np.quantile(levels, 0.2)) < 0.5
