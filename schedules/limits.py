"""Moved to `schedules.support.limits`."""

from schedules.support.limits import *  # noqa: F403
