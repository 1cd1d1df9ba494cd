"""What a probe of AA found, in a form that can be sent to anyone."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

# A problem keeps buyers from their codes. A todo says what to set as a result.
Level = Literal["ok", "note", "todo", "problem"]


class Finding(NamedTuple):
    level: Level
    part: str
    text: str


@dataclass(frozen=True)
class Report:
    findings: list[Finding]

    @property
    def problems(self) -> list[Finding]:
        return [each for each in self.findings if each.level == "problem"]

    @property
    def text(self) -> str:
        return "\n".join(f"{level:<8} {part:<10} {text}" for level, part, text in self.findings)
