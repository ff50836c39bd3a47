"""A request that the radios are working on."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from drivers.errors import RadioError, SettingsError
from testbed.fleet.messages import Done, Failure


@dataclass(frozen=True)
class PendingRequest:
    calls: dict[str, Future[Any]]
    """By radio."""
    answer: Callable[[dict[str, Any]], Done] = lambda results: Done()
    """Packs the results of the calls that succeeded."""

    @property
    def unfinished(self) -> list[str]:
        return [name for name, call in self.calls.items() if not call.done()]

    def conclude(self) -> Done:
        """The answer as things stand: a call that has not returned has failed."""
        results, failures = {}, {}
        for name, call in self.calls.items():
            if not call.done():
                failures[name] = Failure("it did not finish in time; check its power and its cable")
            elif error := call.exception():
                expected = isinstance(error, RadioError)
                message = str(error) if expected else f"{type(error).__name__}: {error}"
                failures[name] = Failure(message, refused=isinstance(error, SettingsError))
            else:
                results[name] = call.result()
        done = self.answer(results)
        done.failures.update(failures)
        return done
