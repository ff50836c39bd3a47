"""Moved to `schedules.support.arrays`."""

from schedules.support.arrays import *  # noqa: F403
