"""Open radios that end with their test."""

from contextlib import closing

import pytest

from tests.drivers.boards.rig import open_board, settings_for


@pytest.fixture
def connect(stack):
    """`connect(board, sync="triggered")`: its driver, configured."""

    def connect(board, spec=None, **changes):
        radio = stack.enter_context(closing(open_board(board, **(spec or {}))))
        radio.configure(settings_for(board.driver, **changes))
        radio.set_receive_gain(30)
        return radio

    return connect
