"""Moved to `schedules.support.atomic`."""

from schedules.support.atomic import *  # noqa: F403
