"""The schedulers' rates and speed, against their targets. Exits with 1 if one is missed.

The instances are drawn from seeds. With TESTBED_REFERENCE_DATA set, that folder's checker scores them, and
they are compared with the rates of this project's first prototype too.
"""

import argparse
import logging
import sys
from pathlib import Path

from benchmarks.schedulers import first_use, kernel, precoding, rate_tables, scaling, shapes, targets
from benchmarks.schedulers.measuring import Verdicts
from schedules.wmmse.threads import usable_cores

SECTIONS = {
    "default": targets.default,
    "time-limit": targets.time_limit,
    "large": targets.large,
    "restart": targets.restart,
    "refresh": targets.refreshing,
    "shapes": shapes.run,
    "precode": precoding.run,
    "rate-tables": rate_tables.run,
    "paper": targets.paper,
    "kernel": kernel.run,
    "growth": scaling.growth,
    "trade-off": scaling.trade_off,
    "first-use": first_use.run,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.schedulers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; or all")
    parser.add_argument("--plot", type=Path, default=Path("rate-against-time.png"), help="of trade-off")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"no section is called {unknown[0]}. Choose from {', '.join(SECTIONS)}.")
    logging.disable(logging.WARNING)
    print(f"{usable_cores()} cores. Times are wall-clock seconds of a warm `schedules.plan`.")
    verdicts = Verdicts()
    for name in arguments.sections or SECTIONS:
        print(f"\n== {name}", flush=True)
        if name == "trade-off":
            scaling.trade_off(arguments.plot)
        else:
            SECTIONS[name](verdicts)
    print(f"\n{verdicts.met} targets met, {len(verdicts.missed)} missed", *verdicts.missed, sep="\n  ")
    sys.exit(bool(verdicts.missed))


if __name__ == "__main__":
    main()
