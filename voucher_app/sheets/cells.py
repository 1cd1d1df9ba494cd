"""One cell: cleaning it, and judging what it looks like."""

import re
import unicodedata

from voucher_app.sheets.limits import MAX_CODE_LENGTH
from voucher_app.sheets.rows import CONVERTED, UNPADDED

# Nearly every code matches this, and then needs neither cleaning nor any other check.
is_plain = re.compile(rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{MAX_CODE_LENGTH - 1}}}").fullmatch

INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|_x000[0D]_"  # terminal colours; Excel's spelling of NUL and CR
    r"|[\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff]"
)
ODD_SPACE = re.compile(r"[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
EDGES = "".join(map(chr, [*range(0x21), *range(0x7F, 0xA0)]))
# The way to keep Excel from dropping a CSV's leading zeros.
TEXT_FORMULA = re.compile(r'="([^"]*)"')

SCIENTIFIC = re.compile(r"-?\d+([.,]\d+)?E\+\d+|-?\d[.,]\d+E-?\d+", re.I)
ERROR_VALUE = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|SPILL|DIV/0)!|##+)")
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
UNDECODED = re.compile(r"[\ufffd\ud800-\udfff]")
RULE = re.compile(r"```\w*|[-=_*~]{3,}")
TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|count)( \w+)?:?( [\d,. ]+\w*)?", re.I)
WORD = re.compile(r"(?<!\S)[^\W\d_]{2,}[.,:;!?]?(?!\S)")

EXPORT_AS_TEXT = (
    "Go back to the supplier's original file and upload it without opening it, or format the "
    "column as Text before the codes go in and export it again."
)
ROUNDED = f"A spreadsheet rounded this code to a number, and digits are lost. {EXPORT_AS_TEXT}"


def clean(cell: str) -> str:
    if not cell or is_plain(cell):
        return cell
    # Far past any limit: enough is kept to refuse it.
    cell = cell.strip(" \x00")[: 5 * MAX_CODE_LENGTH]
    cell = ODD_SPACE.sub(" ", INVISIBLE.sub("", cell)).strip(EDGES)
    if formula := TEXT_FORMULA.fullmatch(cell):
        cell = formula[1].strip(EDGES)
    return unicodedata.normalize("NFC", cell)


def shown(cell: str, longest: int = 60) -> str:
    """A cell as a message may quote it."""
    text = CONTROL.sub(" ", UNDECODED.sub("\ufffd", cell.lstrip(CONVERTED + UNPADDED)))
    return text if len(text) <= longest else text[: longest - 1] + "…"


def fault_of(code: str) -> str | None:
    """Why a cleaned cell cannot be a code."""
    if len(code) > MAX_CODE_LENGTH:
        return f"A code may have at most {MAX_CODE_LENGTH} characters."
    if SCIENTIFIC.fullmatch(code):
        return ROUNDED
    if code.startswith(CONVERTED):
        return f"A spreadsheet turned this code into a date, a time or TRUE. {EXPORT_AS_TEXT}"
    if code.startswith(UNPADDED):
        return (
            "The sheet may show this number with leading zeros that it does not store. Save it "
            "as XLSX or CSV, which keep them, and upload that."
        )
    if ERROR_VALUE.fullmatch(code):
        return "This is a spreadsheet's error value, not a code."
    if CONTROL.search(code):
        return "This cell has a line break, tab or control character inside. Give each code a cell."
    if UNDECODED.search(code):
        return "A character of this code could not be read. Save the file as CSV UTF-8."
    return None


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def is_token(cell: str) -> bool:
    """One run of characters with a digit in it: a code, a number or a date, but not a label."""
    return has_digit(cell) and " " not in cell


def is_prose(cell: str, words: int = 1) -> bool:
    """Text with spaces and that many ordinary words, unlike a grouped code (ABCD EFGH 1234)."""
    return " " in cell and sum(word[1:].islower() for word in WORD.findall(cell)) >= words
