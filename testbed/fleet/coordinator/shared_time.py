"""One time for the radios that follow a PPS, on whichever nodes they are."""

from collections.abc import Mapping, Sequence

from drivers.pps import share_time
from drivers.radio import RadioInfo, RadioSettings, RadioTime
from testbed.fleet import messages
from testbed.fleet.coordinator.calls import Patience
from testbed.fleet.coordinator.presence import Presence


class _UnansweredError(Exception):
    """Its arguments are the radios that were lost."""


def join_shared_time(
    presence: Presence, configured: Mapping[str, RadioInfo], settings: Mapping[str, RadioSettings]
) -> dict[str, RadioInfo]:
    """Give newly configured radios the time of those present, or a new one. Returns those that still answer.

    Raises SettingsError if one has no PPS, or another than the rest, or a node that cannot share time.
    """

    def read(names: Sequence[str]) -> dict[str, RadioTime]:
        commands = {node: messages.ReadTimes(own) for node, own in presence.by_node(names).items()}
        answers = presence.call(commands, Patience()).values()
        times = {name: time for done in answers for name, time in done.times.items()}
        if silent := [name for name in names if name not in times]:
            raise _UnansweredError(*silent)
        return times

    def set_at_next_pps(names: Sequence[str], time_ns: int) -> None:
        """A radio that fails here is missing from the next reading."""
        commands = {node: messages.SetTimes(own, time_ns) for node, own in presence.by_node(names).items()}
        presence.call(commands, Patience())

    def needs_time(name: str) -> bool:
        """The bench file counts too, since an older node says of no radio that it follows a PPS."""
        is_expected = settings[name].sync == "triggered" and name in presence.node_of[name].pps_clocks
        return is_expected or configured[name].follows_pps

    answering = dict(configured)
    while newcomers := [name for name in answering if needs_time(name)]:
        leaders = (n for n, info in presence.present.items() if info.follows_pps and n not in configured)
        try:
            read(newcomers)  # A node that cannot do it is named before any clock is set.
            share_time(newcomers, next(leaders, None), read, set_at_next_pps)
            break
        except _UnansweredError as lost:
            answering = {name: info for name, info in answering.items() if name not in lost.args}
    return answering
