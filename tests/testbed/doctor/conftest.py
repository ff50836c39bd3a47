from contextlib import ExitStack

import pytest

from drivers.emulator.models import emulate_loopback
from tests.drivers.boards.rig import require_libiio


@pytest.fixture
def emulate():
    require_libiio()
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(emulate_loopback(*arguments))
