"""Find the function behind an algorithm's name, and check that it can do what is asked of it."""

import copy
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from schedules.algorithms import ALGORITHMS, ON_RATE_TABLES, canonical_name
from schedules.errors import InputError
from schedules.planning.formulation import canonical_objective
from schedules.planning.validation import validated
from schedules.problem import Algorithm, Allocation, Problem, no_progress
from schedules.support.own_code import import_function, load_function, place_of


@dataclass(frozen=True)
class LoadedAlgorithm:
    """A scheduling function, with the name that schedules and messages give it."""

    name: str
    function: Algorithm
    given_by_name: bool = True

    @property
    def honours(self) -> frozenset[str]:
        """A user's own function is offered every constraint on a slot, and its answer is checked."""
        unmarked = (
            () if self.name in ALGORITHMS else ("joint_transmission", "solo_users", "objective", "rate_table")
        )
        return frozenset(getattr(self.function, "honours", unmarked))

    def on_rate_tables(self) -> "LoadedAlgorithm":
        """The form of this algorithm that plans for a rate table, if it has one of its own."""
        return (
            replace(self, function=import_function(ON_RATE_TABLES[self.name]))
            if self.name in ON_RATE_TABLES
            else self
        )

    def run(self, problem: Problem, options: Mapping[str, Any]) -> Allocation:
        """The function's answer, checked against the problem."""
        if self.name in ALGORITHMS:
            given = problem if "rate_table" in self.honours else problem.on_shannon_rates()
            return validated(self.function(given, **options), problem, self.name)
        # A copy, so that nothing done to it can change the limits that the answer is held to.
        own = replace(copy.deepcopy(replace(problem, progress=no_progress)), progress=problem.progress)
        try:
            allocation = self.function(own, **options)
        except Exception as error:
            if not self.given_by_name:
                raise
            raise InputError(
                f"{self.name} failed{place_of(error, self.function)}: {error!r}. Mend it."
            ) from error
        return validated(allocation, problem, self.name)

    def check_constraints(self, problem: Problem) -> None:
        """Refuse a problem that asks for what the function does not honour."""
        if not problem.joint_transmission and problem.aps > 1 and "joint_transmission" not in self.honours:
            raise InputError(
                f"{self.name} sends each stream from all APs together, so it cannot work without joint "
                f"transmission (APs that share no phase). Use {_those_that_honour('joint_transmission')}."
            )
        if problem.solo_users.any() and "solo_users" not in self.honours:
            raise InputError(
                f"{self.name} cannot keep users alone in their slots (solo_users). "
                f"Use {_those_that_honour('solo_users')}."
            )
        self.check_objective(problem.objective)

    def check_objective(self, objective: str) -> None:
        """Refuse an objective that is unknown, or that the function does not have."""
        if canonical_objective(objective) != "fair" and "objective" not in self.honours:
            raise InputError(
                f"{self.name} has no objective {objective}. "
                f"Use {_those_that_honour('objective')}, or leave the objective at fair."
            )


def load_algorithm(algorithm: str | Algorithm, options: Iterable[str] = ()) -> LoadedAlgorithm:
    """Find the function that `plan` would run, and check that it takes options of these names."""
    if isinstance(algorithm, str):
        name = canonical_name(algorithm)
        loaded = LoadedAlgorithm(
            name,
            load_function(name, "algorithm", "a Problem")
            if name not in ALGORITHMS
            else import_function(ALGORITHMS[name]),
        )
    elif callable(algorithm):
        function_name = getattr(algorithm, "__qualname__", type(algorithm).__name__)
        loaded = LoadedAlgorithm(f"{algorithm.__module__}:{function_name}", algorithm, given_by_name=False)
    else:
        raise InputError(f"algorithm is {algorithm!r}. Give a name, a function, or module:function.")
    _check_options(loaded, options)
    return loaded


def _check_options(algorithm: LoadedAlgorithm, options: Iterable[str]) -> None:
    signature = inspect.signature(algorithm.function)
    try:
        signature.bind(None, **dict.fromkeys(options))
    except TypeError as error:
        known = list(signature.parameters)[1:]
        raise InputError(
            f"{algorithm.name} cannot be called with a problem and these options: {error}. "
            + (f"Its options are {', '.join(known)}." if known else "It has no options.")
        ) from error


def _those_that_honour(constraint: str) -> str:
    return " or ".join(name for name in ALGORITHMS if constraint in _honours_of(name))


def _honours_of(name: str) -> frozenset[str]:
    return LoadedAlgorithm(name, import_function(ALGORITHMS[name])).honours
