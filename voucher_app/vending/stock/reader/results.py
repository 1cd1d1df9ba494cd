"""What the reader is told, and what it gives back."""

from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from voucher_app.core.refusals import Refusal
from voucher_app.sheets.dates import Dates

EVERY = "all"
MAX_LISTED = 1000


@dataclass(frozen=True)
class Choices:
    """A person's answers. Whatever is left empty is worked out from the file."""

    # A heading, a number from 1, a letter, or EVERY cell.
    column: str = ""
    # A name, a number from 1, or EVERY sheet with codes.
    sheet: str = ""
    # Whether the top row is a "heading" or a "code".
    first_row: str = ""
    # For codes to which the file gives no date.
    expires_on: date | None = None
    last_exam_on: date | None = None
    ignore_file_dates: bool = False
    # The site's order, for dates that do not prove their own.
    day_first: bool = False
    # Typed into the form, where commas part codes rather than columns.
    pasted: bool = False


class Option(NamedTuple):
    value: str
    label: str
    examples: str = ""


class Question(Refusal):
    """The file can be read in more than one way. The answer goes into that field of `Choices`."""

    reason = "upload_unclear"

    def __init__(
        self, about: Literal["column", "sheet", "first_row"], message: str, options: list[Option]
    ) -> None:
        super().__init__(None, message)
        self.about = about
        self.options = options


class Finding(NamedTuple):
    place: str
    value: str
    message: str


@dataclass
class Findings:
    """All are counted; the first thousand are kept."""

    listed: list[Finding] = field(default_factory=list)
    count: int = 0

    def add(self, place: str, value: str, message: str) -> None:
        self.count += 1
        if self.count <= MAX_LISTED:
            self.listed.append(Finding(place, value, message))


@dataclass
class Reading:
    # Three lists in step, in file order: an object for each code would triple the memory.
    codes: list[str] = field(default_factory=list)
    dates: list[Dates] = field(default_factory=list)
    rows: "array[int]" = field(default_factory=lambda: array("I"))
    # The index of each sheet's first code, and its name. Empty unless several were read.
    sheets: list[tuple[int, str]] = field(default_factory=list)

    repeats: int = 0
    # A problem stops the upload; a warning is for a person to judge.
    problems: Findings = field(default_factory=Findings)
    warnings: Findings = field(default_factory=Findings)
    # Where the codes were found, the other places on offer, and whatever else was assumed.
    source: str = ""
    column_options: list[Option] = field(default_factory=list)
    sheet_options: list[Option] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def place_of(self, index: int) -> str:
        if not self.sheets:
            return place(self.rows[index])
        at = bisect_right(self.sheets, index, key=lambda sheet: sheet[0]) - 1
        return place(self.rows[index], self.sheets[at][1])


def place(row: int, sheet: str = "") -> str:
    return f"Row {row} of “{sheet}”" if sheet else f"Row {row}"
