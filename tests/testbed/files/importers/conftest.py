import itertools

import pytest

from schedules import Channels


@pytest.fixture
def run_import(cli, tmp_path):
    """Run `testbed import` into a fresh output; the outcome gets `.output`."""
    counter = itertools.count()

    def run(*arguments):
        output = tmp_path / f"imported-{next(counter)}.h5"
        outcome = cli("import", *arguments, "-o", output)
        outcome.output = output
        return outcome

    return run


@pytest.fixture
def imported(run_import):
    """The channels that an import gives, at 20 dB unless the arguments give a scale."""

    def run(*arguments, scale=("--snr-db", 20)):
        outcome = run_import(*arguments, *scale)
        assert outcome.code == 0, outcome.err
        return Channels.load(outcome.output)

    return run


@pytest.fixture
def refused(run_import):
    """The message of an import that must fail as bad input, and leave nothing behind."""

    def run(*arguments, scale=("--snr-db", 20)):
        outcome = run_import(*arguments, *scale)
        assert outcome.code == 2, outcome.err
        assert not outcome.out and not outcome.output.exists()
        return outcome.err

    return run
