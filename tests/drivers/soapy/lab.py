"""Emulated USRPs in an air, served to the test module from threads of this process."""

import socketserver
import tempfile
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from drivers.emulator.models import LOOPBACK_LOSS_DB
from drivers.errors import RadioError
from drivers.sim.hosting import host_air
from drivers.sim.port import Port
from drivers.sim.scene import loopback_scene
from drivers.sim.truth import Truth
from tests.drivers.soapy.building import require_module
from tests.drivers.soapy.usrp import MAKES, TX, ModuleError, Usrp


class Lab:
    def __init__(self, stack, frame_samples):
        require_module()
        self.frame_samples = frame_samples
        """The period into which streams are folded. The radios cannot know it, but the air must."""
        self.before_capture = lambda: None
        self.usrps, self._ports, self._stack = {}, [], stack
        self._socket = Path(stack.enter_context(tempfile.TemporaryDirectory()), "lab")
        server = stack.enter_context(_Server(str(self._socket), _ModuleHandler))
        server.lab = self
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        stack.callback(server.shutdown)

    def uri(self, name):
        return f"driver=emulated,socket={self._socket},serial={name}"

    def add(self, air_address, name, make="b210", serial=None):
        self.truth = Truth(air_address)
        self._ports.append(self._stack.enter_context(closing(Port(air_address, name))))
        usrp = self.usrps[serial or name] = Usrp(self, name, self._ports[-1], MAKES[make])
        return usrp

    def align_grids(self):
        """Put sample 0 of every radio's period at one time, so that only their timestamps can part them."""
        with _aligning:
            for port in self._ports:
                port.restart_grid(on_trigger=True)
            self._ports[0].trigger()


_aligning = threading.Lock()


@contextmanager
def loopback_lab(frame_samples, make="b210", antennas=2, impairments="pluto"):
    """Yields a lab, and its one radio `soapy`, with each transmitter cabled to its receiver."""
    scene = loopback_scene("soapy", antennas, LOOPBACK_LOSS_DB, impairments)
    with host_air(scene, in_process=True) as air, ExitStack() as stack:
        lab = Lab(stack, frame_samples)
        usrp = lab.add(air.address, "soapy", make)
        usrp.skips_to_pps = True
        yield lab, usrp


class _Server(socketserver.ThreadingUnixStreamServer):
    daemon_threads, request_queue_size = True, 64


class _ModuleHandler(socketserver.StreamRequestHandler):
    def handle(self):
        self.usrp, has_claimed = None, False
        with suppress(OSError, RadioError):  # The module's process, or the air, has ended.
            for line in self.rfile:
                if self.usrp and self.usrp.is_unplugged:
                    break
                call, *fields = line.decode().split("\t")[:-1]
                try:
                    result, samples = self._carry_out(call, [_value(field) for field in fields])
                    answer = [
                        "ok",
                        *(result if isinstance(result, tuple) else [result] * (result is not None)),
                    ]
                    has_claimed = call == "claim" or (has_claimed and call != "release")
                except ModuleError as error:
                    answer, samples = ["throw", error], None
                text = "\t".join(map(str, answer)).encode()
                self.wfile.write(
                    b"%08d%s%s" % (len(text), text, b"" if samples is None else samples.tobytes())
                )
        if has_claimed:  # With no more samples, a radio falls silent.
            with suppress(RadioError), self.usrp.lock:
                self.usrp.release()

    def _carry_out(self, call, arguments):
        usrp = self.usrp
        if call == "attach":
            self.usrp = self.server.lab.usrps.get(str(arguments[0]))
            if self.usrp is None or self.usrp.is_unplugged:
                raise ModuleError("LookupError: KeyError: No devices found")
            return None, None
        if call == "readStream":
            return usrp.readStream(arguments[0], arguments[1] / 1e6)
        if call == "writeStream":
            count, flags, time_ns, timeout_us = arguments
            parts = np.empty((usrp.antennas, count, 2), usrp.formats[TX])
            self.rfile.readinto(parts.data.cast("B"))
            return usrp.writeStream(parts, flags, time_ns, timeout_us / 1e6), None
        with usrp.lock:
            return getattr(usrp, call)(*arguments), None


def _value(field):
    for kind in (int, float):
        with suppress(ValueError):
            return kind(field)
    return field
