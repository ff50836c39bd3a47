import pytest

from benchmarks.faults.rig import HOST, Rig, free_address, small_bench
from testbed.errors import BenchError, InputError
from testbed.fleet import open_bench
from testbed.fleet.addresses import Address, host_address, parse_address


def rig_with(folder, hosts):
    return Rig(folder, small_bench(["ap2"]) | {"cluster": {"hosts": hosts}})


@pytest.mark.parametrize(
    ("text", "host", "port", "is_loopback"),
    [
        (" LocalHost:9 ", "127.0.0.1", 9, True),
        ("tcp://192.0.2.1", "192.0.2.1", 27450, False),
        ("[::1]:80", "::1", 80, True),
        ("127.0.0.1.example:80", "127.0.0.1.example", 80, False),
        ("0.0.0.0", "0.0.0.0", 27450, False),
    ],
)
def test_addresses_are_read_as_people_write_them(text, host, port, is_loopback):
    address = parse_address(text)
    assert (address, address.is_loopback) == (Address(host, port), is_loopback)


@pytest.mark.parametrize("text", ["", "*:80", "pc:0", "pc:70000", "300.1.1.1", "ipc://x", "a b"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError):
        parse_address(text)


def test_a_host_without_an_address_is_on_loopback(tmp_path):
    assert host_address(rig_with(tmp_path, {}).bench, HOST).is_loopback


def test_any_other_address_needs_keys(tmp_path):
    with pytest.raises(InputError, match="is not loopback, so it needs keys; run `testbed keys"):
        host_address(rig_with(tmp_path, {HOST: "192.0.2.1"}).bench, HOST)


def test_a_node_will_not_listen_beyond_loopback_without_keys(tmp_path, cli):
    outcome = cli("node", rig_with(tmp_path, {}).bench_file, HOST, "--listen", "192.0.2.1:27450")
    assert outcome.code == 2
    assert "needs keys" in outcome.err


def test_an_unknown_host_is_told_the_known_ones(tmp_path, cli):
    outcome = cli("node", rig_with(tmp_path, {}).bench_file, "near")
    assert outcome.code == 2
    assert f"its hosts are {HOST}" in outcome.err


def test_a_host_without_a_node_is_named_with_the_command_to_run(tmp_path):
    bench = rig_with(tmp_path, {HOST: free_address()}).bench
    with (
        pytest.raises(BenchError, match=f"no node answers; run `testbed node bench.yaml {HOST}`"),
        open_bench(bench, 0),
    ):
        pass
