"""One line of `voucher check`."""

from dataclasses import dataclass
from typing import Literal

# A note is a choice that the operator may have made on purpose; a problem fails the check.
Level = Literal["ok", "note", "problem"]


@dataclass(frozen=True)
class Finding:
    level: Level
    part: str
    text: str
