"""What a text file and a workbook's sheet have in common: numbered rows of text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from voucher_app.sheets.text import Row

# A workbook cell that is not the text somebody typed starts with one of these. They are
# Unicode non-characters, set aside for a program's own use.
CONVERTED = "\ufdd0"  # now a date, a time or TRUE
UNPADDED = "\ufdd1"  # a number that may be shown with zeros in front


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]
    name: str = ""
    hidden: bool = False
    separator: str | None = None
    # Of a text file that does not name its encoding: the one that was guessed.
    code_page: str | None = None
    # By number: the rows that are hidden or filtered away, and each row's struck-through columns.
    hidden_rows: set[int] = field(default_factory=set)
    struck: dict[int, list[int]] = field(default_factory=dict)
    # The columns in which a number format added something to what the cells store.
    formatted: list[int] = field(default_factory=list)
