"""Finding what is wrong with an install or a bench. Only `board_check` transmits."""

from testbed.doctor.examination import examine
from testbed.doctor.finding import Finding

__all__ = ["Finding", "examine"]
