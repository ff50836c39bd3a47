"""All the checks, in order: the install, the bench as a whole, and each radio."""

from collections.abc import Iterator

from drivers.boards.models import BOARDS
from drivers.registry import find_factory
from testbed.bench.model import Bench, BenchRadio
from testbed.doctor.boards import BoardExamination
from testbed.doctor.finding import Finding, attempt
from testbed.doctor.install import check_install, scan_for_boards
from testbed.doctor.soapy import SoapyExamination, check_soapy_library
from testbed.errors import InputError
from testbed.simulation.access import describe_air, needs_air_address

_LIBRARIES = dict.fromkeys(BOARDS, "libiio") | {"soapy": "SoapySDR"}


def examine(bench: Bench | None = None, *, host: str | None = None, scan: bool = False) -> list[Finding]:
    """`host` is the bench's name for this machine; None is the coordinator's."""
    radios = bench.radios if bench else ()
    hosts = sorted({radio.host for radio in radios if radio.host})
    if host is not None and host not in hosts:
        raise InputError(
            f"--host: no radio is on {host!r}. The bench's hosts are: {', '.join(hosts) or 'none'}."
        )
    has_boards = any(radio.driver in BOARDS and radio.host == host for radio in radios)
    findings = list(check_install(needs_boards=has_boards or scan))
    if any(radio.driver == "soapy" and radio.host == host for radio in radios):
        findings.append(check_soapy_library())
    faulty = {each.check for each in findings if each.status != "ok"}
    if scan and "libiio" not in faulty:
        findings.append(scan_for_boards())
    if bench is not None:
        if host is None:
            findings += _check_bench(bench)
        findings += _check_radios(bench, host, faulty)
    return findings


def _check_bench(bench: Bench) -> Iterator[Finding]:
    if bench.sync == "free" and len(bench.aps) > 1:
        mend = "For joint transmission, share a reference clock between the APs: see docs/bench-guide.md"
        yield Finding("bench", "sync", "warning", "free-running APs serve each user from one AP only", mend)
    else:
        yield Finding("bench", "sync", "ok", f"{bench.sync}; `testbed calibrate` measures whether it holds")
    if any(map(needs_air_address, bench.radios)):
        yield attempt("bench", "air", lambda: describe_air(bench))
    if (keys := bench.cluster.keys) is not None:
        if keys.is_dir():
            yield Finding("bench", "keys", "ok", str(keys))
        else:
            yield Finding(
                "bench", "keys", "failed", f"there is no folder {keys}", "Make it with `testbed keys`"
            )


def _check_radios(bench: Bench, host: str | None, faulty: set[str]) -> Iterator[Finding]:
    """`faulty` names the checks of the install that did not pass."""
    owners: dict[str, str] = {}
    for radio in bench.radios:
        subject = f"radio {radio.name}"
        if needs_air_address(radio):
            yield Finding(subject, "driver", "ok", "simulated")
        elif radio.host != host:
            flag = f" --host {radio.host}" if radio.host else ""
            mend = f"On that host, run `testbed doctor BENCH.yaml{flag}`"
            yield Finding(
                subject, "reachable", "skipped", f"it is on {radio.host or 'the coordinator'}", mend
            )
        elif (library := _LIBRARIES.get(radio.driver)) is None:
            yield _check_own_driver(subject, radio)
        elif library in faulty:
            yield Finding(
                subject, "reachable", "skipped", f"{library} does not work", "Mend the install first"
            )
        else:
            board = (
                SoapyExamination(bench, radio) if radio.driver == "soapy" else BoardExamination(bench, radio)
            )
            yield from board.findings()
            if board.serial and (owner := owners.setdefault(board.serial, radio.name)) != radio.name:
                cause = f"it has the serial number of {owner}: both URIs lead to one board"
                mend = "Give each board its own address: every Pluto is 192.168.2.1 and pluto.local as sold"
                yield Finding(subject, "identity", "failed", cause, mend)


def _check_own_driver(subject: str, radio: BenchRadio) -> Finding:
    def load() -> str:
        find_factory(radio.spec())
        return f"{radio.driver} loads; `pytest --bench` tests it"

    return attempt(subject, "driver", load)
