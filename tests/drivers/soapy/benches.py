"""Whole benches of emulated USRPs: two APs of two antennas on one reference and PPS, and four users."""

from dataclasses import replace

from benchmarks.faults.rig import HOST, Rig, free_address
from testbed.fleet.coordinator.fleet import NodeFleet
from testbed.simulation.air import start_air
from testbed.simulation.emulation import emulate_bench
from tests.drivers.boards.rig import FRAME, require_libiio
from tests.drivers.soapy.lab import Lab

APS = ("ap1", "ap2")


class UsrpBench(Rig):
    """With `hosted`, ap2 is served by `testbed node`. `users` is the driver of the users' two radios."""

    def __init__(self, stack, folder, monkeypatch, users="soapy", hosted=False, **more_keys):
        self.lab = lab = Lab(stack, FRAME)
        keys = {
            "center_frequency": "2.45 GHz",
            "sample_rate": "1 MHz",
            "sync": "triggered",
            "aps": [
                {"name": name, "driver": "soapy", "uri": lab.uri(name), "antennas": 2, "power_dbm": -20}
                for name in APS
            ],
            "users": [
                {"name": f"desk{n + 1}", "driver": users, "uri": lab.uri(f"desks{n // 2 + 1}")}
                for n in range(4)
            ],
            "air": {"impairments": "pluto", "seed": 1, "noise_dbm": -95},
            "schedule": {"slots": 4},
            "sounding": {"subbands": 1},
        } | more_keys
        if hosted:
            keys["aps"][1]["host"] = HOST
            keys["cluster"] = keys.get("cluster", {}) | {"hosts": {HOST: free_address()}}
        bench = Rig(folder, keys).bench
        if users == "soapy":
            air = stack.enter_context(start_air(bench, in_process=True))
        else:
            require_libiio()
            emulated = stack.enter_context(emulate_bench(replace(bench, path=None), any_ports=True))
            air = emulated.air
            for entry, user in zip(keys["users"], bench.users, strict=True):
                entry["uri"] = emulated.boards[user.radio].uri
        for radio in bench.radios:
            if radio.driver == "soapy":
                lab.add(air.address, radio.name, serial=radio.uri.rpartition("=")[2])
        super().__init__(folder, keys)
        stack.callback(self.end_processes)
        _tell_lab_the_period(lab, monkeypatch)

    @property
    def truth(self):
        return self.lab.truth

    @property
    def aps(self):
        return [self.lab.usrps[name] for name in APS]


def _tell_lab_the_period(lab, monkeypatch):
    configure = NodeFleet.configure

    def tell_and_configure(fleet, settings):
        lab.frame_samples = next(iter(settings.values())).frame_samples
        configure(fleet, settings)

    monkeypatch.setattr(NodeFleet, "configure", tell_and_configure)
