"""A board keeps whatever its last program set. What must be otherwise, and putting it back afterwards."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from drivers.boards.connection import Attributes
from drivers.errors import SettingsError


@dataclass(frozen=True)
class Requirement:
    """An attribute that changes what is sent or heard, and the value that the driver needs."""

    owner: Attributes
    name: str
    wanted: str
    harm: str = ""
    """What any other value does. Empty if boards start with another, which is then no news."""
    is_put_back: bool = True
    parameters: str = ""
    """What a write needs after the value, and a read does not show."""

    def unmet(self) -> str | None:
        """The present value, unless it is the wanted one or this kernel has no such attribute."""
        found = self.owner.text_if_readable(self.name)
        return None if found is None or _are_equal(found, self.wanted) else found

    @property
    def text_to_write(self) -> str:
        return f"{self.wanted} {self.parameters}".strip()

    def describe(self, found: str) -> str:
        return f"{self.owner.path} {self.name} is {found}, so {self.harm}"


def self_test(owner: Attributes, name: str, harm: str, parameters: str = "") -> Requirement:
    """The next program is no better served by one than we are, so it stays off."""
    return Requirement(owner, name, "0", harm, is_put_back=False, parameters=parameters)


class Changes:
    """What the driver has changed on a board, with the values that it found."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], tuple[Attributes, str]] = {}

    def meet(self, requirements: Iterable[Requirement]) -> list[str]:
        """Returns a warning for each that the board refuses, as one does whose device tree locks a port."""
        warnings = []
        for each in requirements:
            if (found := each.unmet()) is None:
                continue
            try:
                each.owner.write(each.name, each.text_to_write)
            except SettingsError:
                if not each.is_put_back:
                    raise
                warnings.append(
                    f"{each.owner.path} {each.name} stays at {found}, as the board refuses {each.wanted}. "
                    "That is right only if its design needs it"
                )
                continue
            if each.is_put_back:
                self._found.setdefault((each.owner.path, each.name), (each.owner, found))
        return warnings

    def put_back(self) -> None:
        while self._found:
            (_, name), (owner, found) = self._found.popitem()
            with suppress(SettingsError):
                owner.write(name, found)


def _are_equal(found: str, wanted: str) -> bool:
    try:
        return float(found) == float(wanted)
    except ValueError:
        return found == wanted
