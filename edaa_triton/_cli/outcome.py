"""What a command has to say, apart from how it is printed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Outcome:
    lines: Sequence[str]  # for people
    record: Any  # for --json
    warnings: Sequence[str] = ()
    errors: Sequence[str] = ()  # the command went on despite these, and exits with status 1
