"""The child process of `workbook.py`: a workbook in, its cells out as lines of JSON.

Each sheet is a line with an object, then lines with lists of numbered rows.
"""

import contextlib
import io
import json
import re
import resource
import sys
import zipfile
from collections.abc import Iterator
from datetime import date
from enum import IntEnum
from itertools import islice

import python_calamine as calamine

from voucher_app.sheets import limits
from voucher_app.sheets.number_formats import Masks, Padding
from voucher_app.sheets.rows import CONVERTED, UNPADDED
from voucher_app.sheets.text import Row

# Spreadsheets keep 15 digits of a number and turn the rest to zeros.
FIRST_ROUNDED_NUMBER = 10**15
MAX_OUTPUT = 2 * limits.MAX_BYTES


class Exit(IntEnum):
    DAMAGED = 10
    LOCKED = 11
    TOO_LARGE = 12


def main(seconds: int) -> int:
    _cap(resource.RLIMIT_CORE, 0)  # A core dump would put codes on the disk.
    _cap(resource.RLIMIT_CPU, seconds)
    _cap(resource.RLIMIT_AS, limits.WORKBOOK_MEMORY)
    written = 0
    try:
        for part in _parts(sys.stdin.buffer.read()):
            written += sys.stdout.write(json.dumps(part, separators=(",", ":")) + "\n")
            if written > MAX_OUTPUT:
                return Exit.TOO_LARGE
    except calamine.PasswordError:
        return Exit.LOCKED
    except MemoryError:
        return Exit.TOO_LARGE
    except BaseException as error:  # A panic in the parser is not an Exception.
        too_large = any(words in str(error) for words in ("limit exceeded", "capacity overflow"))
        return Exit.TOO_LARGE if too_large else Exit.DAMAGED
    return 0


def _cap(kind: int, most: int) -> None:
    # Fails where a lower cap is already set, and for memory on macOS.
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(kind, (most, most))


def _parts(data: bytes) -> Iterator[object]:
    workbook = _open(data)
    if len(workbook.sheet_names) > limits.MAX_SHEETS:
        raise MemoryError
    padding = Padding(data)
    for index, about in enumerate(workbook.sheets_metadata):
        if about.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        yield {"name": about.name, "hidden": about.visible != calamine.SheetVisibleEnum.Visible}
        rows = _rows(workbook.get_sheet_by_index(index), padding.masks(index), padding.width)
        while chunk := list(islice(rows, 2000)):
            yield chunk


def _open(data: bytes) -> calamine.CalamineWorkbook:
    try:
        return calamine.load_workbook(io.BytesIO(data))
    except calamine.CalamineError as error:
        # An ODS is laid out as it is opened, and the parser then keeps its reason to itself.
        if "Cannot detect" in str(error) and _repeats_beyond_reason(data):
            raise MemoryError from None
        raise


def _repeats_beyond_reason(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return bool(re.search(rb'-repeated="\d{4}', archive.read("content.xml")))


def _rows(sheet: calamine.CalamineSheet, masks: Masks, padded_to: int) -> Iterator[Row]:
    if sheet.start is None:
        return
    # The parser gives the empty rows above the first cell, but not the columns to its left.
    margin = [""] * sheet.start[1]
    for number, values in enumerate(sheet.iter_rows(), 1):
        if values.count("") == len(values):
            continue
        while values[-1] == "":
            values.pop()
        yield (
            number,
            margin
            + [
                value
                if isinstance(value, str)
                else _text(value, masks.get((number, at)), padded_to)
                for at, value in enumerate(values, len(margin))
            ],
        )


def _text(value: object, mask: str | None, padded_to: int) -> str:
    if isinstance(value, date):
        return CONVERTED + value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return CONVERTED + str(value)
    if abs(value) >= FIRST_ROUNDED_NUMBER:
        return f"{value:.5E}"  # As a CSV export has it, so that one rule refuses both.
    if value != value or value % 1:
        return f"{value:.15g}"
    digits = str(int(value))
    if mask:
        return Padding.apply(mask, digits)
    return UNPADDED + digits if len(digits) < padded_to else digits


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
