"""What packets brought: each user's goodput in a coded run, and the files of a `send`."""

from rich.console import RenderableType

from testbed.cli.tables import facts, figure, table
from testbed.runs.contents import Record
from testbed.wording import mbps, usual_mcs


def goodput_tables(summary: Record) -> list[RenderableType]:
    """None for a run without packets."""
    if "packets" not in summary:
        return []
    headings = ("user", "MCS", "packets\nlost", "\npredicted", "Mbit/s of\nairtime", "\npredicted")
    users = table(
        (*headings, "Mbit/s of\nwall clock", "\npredicted"),
        (
            (
                user["name"],
                usual_mcs(user["packets_by_mcs"]),
                *(figure(user[key], ".1%") for key in ("packet_loss", "predicted_packet_loss")),
                *(
                    mbps(user[f"{kind}goodput_{over}_mbps"])
                    for over in ("airtime", "wall")
                    for kind in ("", "predicted_")
                ),
            )
            for user in summary["users"]
            if "packets" in user
        ),
    )

    def goodput(over: str) -> str:
        got, predicted = summary[f"goodput_{over}_mbps"], summary[f"predicted_goodput_{over}_mbps"]
        return f"{mbps(got)} Mbit/s in {summary[f'{over}_s']:.3g} s (predicted {mbps(predicted)})"

    overview = {"Goodput over airtime": goodput("airtime"), "Goodput over the wall clock": goodput("wall")}
    if "files" not in summary:
        overview["Fairness index of goodput"] = f"{summary['goodput_fairness_index']:.4f}"
    return [users, facts(overview)]


def transfer_tables(summary: Record) -> list[RenderableType]:
    files = table(
        ("user", "file", "bytes", "received"),
        (
            (file["user"], file["name"], f"{file['bytes']:,}", "yes" if file["received"] else "no")
            for file in summary["files"]
        ),
    )
    overview = {"Status": summary["status"], "Radios": "simulated" if summary["simulated"] else "real"}
    return [files, *goodput_tables(summary), facts(overview)]
