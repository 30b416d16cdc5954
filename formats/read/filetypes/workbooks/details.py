"""What a sheet says of its cells beside their values."""

import re
from dataclasses import dataclass, field
from functools import cache

Place = tuple[int, int]  # a row and a column, from 0


@dataclass
class Details:
    errors: dict[Place, str] = field(default_factory=dict)
    percent: set[Place] = field(default_factory=set)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # the first cell and the last


@cache
def shows_percent(number_format: str) -> bool:
    """A % that is quoted, escaped or used as padding multiplies nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)
