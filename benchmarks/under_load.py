"""Two things that must not fail on a busy host, over and over: muting on SIGINT, and the start of a run.

python -m benchmarks.under_load [--rounds 500] [--burners 2]

A program that does not end in time is made to dump its stacks.
"""

import argparse
import faulthandler
import os
import select
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.lab import Sizes, write_bench
from drivers.emulator.models import emulate_loopback
from drivers.sim.truth import Truth
from testbed import BenchError, open_link, read_bench

PATIENCE_S = 120
PROGRAM = """
import signal, sys, time
import numpy as np
from drivers import RadioSettings, RadioSpec, open_radio
signal.signal(signal.SIGINT, signal.default_int_handler)
radio = open_radio(RadioSpec("ap1", "adrv9009", sys.argv[1], 2))
radio.configure(RadioSettings(2.45e9, 122.88e6, 64, -20))
radio.transmit(np.pad(np.full((2, 48), 0.05), [(0, 0), (0, 16)]))
print("on the air", flush=True)
while True:
    time.sleep(0.05)
"""


def mutes_on_sigint() -> str | None:
    """What went wrong, if anything."""
    with emulate_loopback("adrv9009") as board:
        command = [sys.executable, "-X", "faulthandler", "-c", PROGRAM, board.uri]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as program:
            select.select([program.stdout], [], [], PATIENCE_S)
            was_on_air = bool(Truth(board.air_address).on_air())
            program.send_signal(signal.SIGINT)
            try:
                _, said = program.communicate(timeout=PATIENCE_S)
            except subprocess.TimeoutExpired:
                program.send_signal(signal.SIGABRT)
                return f"it hangs:\n{program.communicate()[1]}"
        return None if was_on_air and not Truth(board.air_address).on_air() else f"on the air:\n{said}"


def starts_a_run() -> str | None:
    """Up to its first transmissions: the air, the nodes and their leases, tuning and calibration."""
    with tempfile.TemporaryDirectory() as folder:
        bench = read_bench(write_bench(Path(folder), {}, 1, Sizes(aps=1, users=1)))
        faulthandler.dump_traceback_later(PATIENCE_S)
        try:
            with open_link(bench) as link:
                link.calibrate()
        except BenchError as error:
            return str(error)
        finally:
            faulthandler.cancel_dump_traceback_later()
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--burners", type=int, default=os.cpu_count(), help="processes that only spin")
    options, failures = parser.parse_args(), 0
    with ExitStack() as stack:
        for _ in range(options.burners):
            burner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(burner.kill)
        for number in range(1, options.rounds + 1):
            for trial in (mutes_on_sigint, starts_a_run):
                if trouble := trial():
                    failures += 1
                    print(f"round {number}, {trial.__name__}: {trouble}")
            if number % 50 == 0:
                print(f"{number} rounds, {failures} failures, load {os.getloadavg()[1]:.1f}", flush=True)
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
