"""A running count of the pushes and captures that went wrong."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Mishaps:
    """Only pushes and captures in which a mishap would have shown are counted."""

    pushes: int = 0
    late_pushes: int = 0
    captures: int = 0
    lossy_captures: Counter[str] = field(default_factory=Counter)
    """By radio."""
