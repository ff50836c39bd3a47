"""The drivers and the emulator against context dumps of real boards."""

import threading
from contextlib import closing
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from drivers.boards.tdd import PINS_DEVICE, TDD_DEVICE
from drivers.emulator.server import IiodServer
from drivers.emulator.tree import Attribute, Channel, EmulatedDevice, refusal
from drivers.errors import SettingsError
from tests.drivers.boards.rig import open_board, profile_text, settings_for, tones

CASES = {
    # driver, antennas, the best sync level, and the dump
    "pluto 1r1t": ("pluto", 1, "triggered", "pyadi-iio/pluto.xml"),
    "pluto 2r2t": ("pluto", 2, "triggered", "pyadi-iio/fmcomms2-3.xml"),  # The same chip and kernel drivers.
    "ad9361": ("ad9361", 2, "free", "pyadi-iio/fmcomms2-3.xml"),
    "fmcomms5": ("fmcomms5", 4, "free", "pyadi-iio/fmcomms5.xml"),
    "adrv9009": ("adrv9009", 2, "free", "scopy/adrv_9009.xml"),
    "zu11eg": ("adrv9009-zu11eg", 4, "triggered", "scopy/adrv9009_multidevice.xml"),
    "zu11eg fmcomms8": ("adrv9009-zu11eg", 8, "triggered", "scopy/adrv9009_multidevice.xml"),
}
IN_NO_DUMP = {TDD_DEVICE, PINS_DEVICE}
"""As docs/drivers.md says."""


def recorded(node):
    """An attribute that holds the dump's value until it is written."""
    held = [node.get("value")]

    def read():
        if held[0] in (None, "ERROR"):
            raise refusal()
        return held[0]

    return Attribute(read, lambda text: held.__setitem__(0, text))


def load_dump(path):
    def attributes(parent, tag="attribute"):
        return {node.get("name"): recorded(node) for node in parent.findall(tag)}

    def channel(node):
        scan = node.find("scan-element")
        sample_format = None if scan is None else scan.get("format")
        return Channel(
            node.get("id"), node.get("type") == "output", attributes(node), node.get("name"), sample_format
        )

    root = ElementTree.parse(path).getroot()
    devices = [
        EmulatedDevice(
            node.get("name"),
            [channel(each) for each in node.findall("channel")],
            attributes(node),
            attributes(node, "debug-attribute"),
        )
        for node in root.findall("device")
    ]
    facts = {node.get("name"): node.get("value") for node in root.findall("context-attribute")}
    return {name: value for name, value in facts.items() if name not in ("uri", "ip,ip-addr")}, devices


def addresses(devices):
    found = set()
    for device in devices:
        name = device.label or device.name
        found |= {(name, "", each) for each in device.attributes}
        found |= {(name, "DEBUG", each) for each in device.debug_attributes}
        for channel in device.channels:
            place = f"{'OUTPUT' if channel.is_output else 'INPUT'} {channel.id}"
            found |= {(name, place, each) for each in channel.attributes}
    return found


@pytest.mark.parametrize("case", CASES)
def test_all_that_a_driver_touches_is_on_the_real_board(reference_data, emulate, connect, tmp_path, case):
    driver, antennas, sync, dump = CASES[case]
    board = emulate(driver, antennas)
    (tmp_path / "profile.txt").write_text(profile_text())
    is_adrv = driver.startswith("adrv")
    radio = connect(board, {"profile": str(tmp_path / "profile.txt")} if is_adrv else {}, sync=sync)
    radio.transmit(tones([0.1] * antennas))
    if sync == "triggered":
        radio.trigger()
    radio.receive(64)
    radio._parts[0].is_sending_tones()
    radio.mute()
    radio.configure(settings_for(driver, sample_rate_hz=15.36e6 if is_adrv else 1e6, power_dbm=None))
    radio.close()

    touched = {access[:3] for access in board.server.log}
    assert len(touched) > 30
    unknown = touched - addresses(load_dump(reference_data / "boards" / dump)[1])
    assert {address[0] for address in unknown} == (IN_NO_DUMP if driver == "pluto" else set()), unknown


@pytest.mark.parametrize("case", [case for case in CASES if case != "pluto 2r2t"])
def test_all_that_the_emulator_offers_is_on_the_real_board(reference_data, emulate, case):
    driver, antennas, _, dump = CASES[case]
    emulated = [
        each
        for each in emulate(driver, antennas).board.devices
        if (each.label or each.name) not in IN_NO_DUMP
    ]
    real = load_dump(reference_data / "boards" / dump)[1]
    assert addresses(emulated) - addresses(real) == set()

    def channels(devices):
        return {(d.name, c.id, c.is_output, c.name, c.sample_format) for d in devices for c in d.channels}

    assert channels(emulated) - channels(real) == set()
    assert {each.name for each in emulated} <= {each.name for each in real}


def serve_dump(stack, path):
    facts, devices = load_dump(path)
    board = SimpleNamespace(
        lock=threading.Condition(), facts=facts, devices=devices, set_buffer_count=lambda *_: None
    )
    return stack.enter_context(closing(IiodServer(board)))


@pytest.mark.parametrize(
    ("case", "rate_hz", "model", "gains_db"),
    [
        ("pluto 1r1t", 30.72e6, "PlutoSDR Rev.C", (-3, 71)),
        ("ad9361", 30.72e6, "AD9361 board", (-3, 71)),
        ("fmcomms5", 4e6, "FMComms5", (-3, 71)),
        ("zu11eg", 30.72e6, "ZU11EG", (0, 30)),
    ],
)
def test_a_driver_understands_the_real_boards_own_answers(
    reference_data, adi, stack, case, rate_hz, model, gains_db
):
    driver, antennas, _, dump = CASES[case]
    server = serve_dump(stack, reference_data / "boards" / dump)
    radio = stack.enter_context(
        closing(open_board(SimpleNamespace(name="a", driver=driver, uri=server.uri, antennas=antennas)))
    )
    info = radio.configure(settings_for(driver, sample_rate_hz=rate_hz))
    assert model in info.model
    assert (info.simulated, info.sample_rate_hz, info.receive_gain_range_db) == (False, rate_hz, gains_db)
    if driver == "pluto":
        with pytest.raises(SettingsError, match=r"this one has v0\.32"):
            radio.configure(settings_for(driver, sync="shared-clock"))
        with pytest.raises(SettingsError, match="325 to 3800 MHz"):
            radio.configure(settings_for(driver, center_frequency_hz=5.8e9))


@pytest.mark.parametrize("dump", ["adrv9008-1.xml", "adrv9008-2.xml"])
def test_half_an_adrv9009_is_not_taken_for_one(reference_data, adi, stack, dump):
    server = serve_dump(stack, reference_data / "boards/pyadi-iio" / dump)
    with pytest.raises(SettingsError, match=r"is no adrv9009.*adrv9009-phy"):
        open_board(SimpleNamespace(name="a", driver="adrv9009", uri=server.uri, antennas=2))
