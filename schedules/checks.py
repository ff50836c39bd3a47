"""Moved to `schedules.support.checks`."""

from schedules.support.checks import *  # noqa: F403
