"""The result of one check."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from drivers.errors import RadioError
from testbed.errors import InputError


@dataclass(frozen=True)
class Finding:
    subject: str
    check: str
    status: Literal["ok", "warning", "failed", "skipped"]
    detail: str
    mend: str = ""

    @classmethod
    def of_error(cls, subject: str, check: str, error: Exception) -> "Finding":
        return cls(subject, check, "failed", *_cause_and_mend(subject, str(error)))

    @classmethod
    def of_warning(cls, subject: str, check: str, warning: str) -> "Finding":
        return cls(subject, check, "warning", *_cause_and_mend(subject, warning))


def _cause_and_mend(subject: str, message: str) -> tuple[str, str]:
    text = message.removeprefix(f"{subject}: ")
    cause, _, mend = text.partition(". ") if ". " in text else text.rpartition("; ")
    return (cause, mend) if cause else (mend, "")


def attempt(subject: str, check: str, test: Callable[[], str]) -> Finding:
    """`test` returns what it found, or raises an error that gives the cause and then the mend."""
    try:
        return Finding(subject, check, "ok", test())
    except (RadioError, InputError) as error:
        return Finding.of_error(subject, check, error)
