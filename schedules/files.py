"""Moved to `schedules.support.files`."""

from schedules.support.files import *  # noqa: F403
