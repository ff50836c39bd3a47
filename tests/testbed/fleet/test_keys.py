import stat

import pytest
import zmq

from benchmarks.faults.rig import HOST, Rig, small_bench
from testbed.errors import InputError
from testbed.fleet.keys import make_keys, read_coordinator_keys, read_node_keys


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys", [HOST])
    return tmp_path / "keys"


def test_one_command_makes_matching_keys_that_only_their_owner_can_read(tmp_path, cli):
    made = cli("keys", Rig(tmp_path, small_bench(["ap2"])).bench_file, "--json").json
    folder = tmp_path / "keys"
    assert made["copy_to_hosts"] == {HOST: [str(folder / "nodes/far.secret"), str(folder / "allowed")]}
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in (folder, *folder.rglob("*")))
    node, coordinator = read_node_keys(folder, HOST), read_coordinator_keys(folder, HOST)
    assert node.allowed == {zmq.curve_public(coordinator.own.secret)}
    assert coordinator.node_public == zmq.curve_public(node.own.secret)


def test_keys_are_replaced_only_with_force_and_other_files_never(keys, cli):
    before = read_node_keys(keys, HOST)
    assert cli("keys", "-o", keys).code == 2
    assert read_node_keys(keys, HOST) == before
    assert cli("keys", "-o", keys, "--force").code == 0
    assert read_node_keys(keys, HOST).allowed != before.allowed
    (keys / "thesis.tex").write_text("years of work")
    assert cli("keys", "-o", keys, "--force").code == 2
    assert (keys / "thesis.tex").exists()


def test_a_key_that_went_through_a_windows_editor_is_the_same(keys):
    before, path = read_node_keys(keys, HOST), keys / "nodes/far.secret"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n"))
    assert read_node_keys(keys, HOST) == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda keys: (keys / "nodes/far.secret").chmod(0o644), "run `chmod 600"),
        (lambda keys: (keys / "nodes/far.secret").unlink(), "there is no such key"),
        (lambda keys: (keys / "nodes/far.public").replace(keys / "nodes/far.secret"), "is not a secret key"),
        (lambda keys: (keys / "allowed/coordinator.public").write_text(""), "is not a public key"),
        (lambda keys: (keys / "allowed/coordinator.public").unlink(), "no coordinator could connect"),
    ],
)
def test_unusable_keys_are_refused_with_the_mend(keys, spoil, message):
    spoil(keys)
    with pytest.raises(InputError, match=message):
        read_node_keys(keys, HOST)
