"""XLSX, XLS and ODS files to sheets.

The parser lays a sheet out as a full grid, so two cells far apart can ask for gigabytes, and it
aborts its process when it gets none. It therefore runs in a child, under a cap on memory and
processor time. Only pipes connect the two: codes never touch the disk.
"""

import io
import json
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from functools import partial

from voucher_app.sheets import limits, unpacking
from voucher_app.sheets.limits import MB
from voucher_app.sheets.rows import Sheet
from voucher_app.sheets.text import SAVE_AS, Row, TooLarge, Unreadable

ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"
# The child's cap is on processor time; this only ends one that hangs without using any.
PATIENCE = 600

DAMAGED = f"This file is damaged, or is not a spreadsheet. {SAVE_AS}"
LOCKED = "This workbook is protected by a password. Save a copy without one and upload that."
BEYOND_REASON = (
    "This workbook is too large once unpacked: it has too many cells or sheets, or cells very "
    "far apart. Copy the codes into a new workbook, or save the sheet as CSV."
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLE))


def sheets_of(data: bytes) -> list[Sheet]:
    size = _unpacked_size(data) if data.startswith(ZIP) else len(data)
    sheets = []
    chunks: list[bytes] = []
    for line in io.BytesIO(_unpack(data, seconds=3 + size // (4 * MB))):
        if line.startswith(b"{"):
            chunks = []
            sheets.append(Sheet(partial(_rows, chunks), **json.loads(line)))
        else:
            chunks.append(line)
    return sheets


def _rows(chunks: list[bytes]) -> Iterator[Row]:
    for chunk in chunks:
        yield from json.loads(chunk)


def _unpacked_size(data: bytes) -> int:
    """The size that the archive declares. One that lies meets the child's caps instead."""
    if data.count(b"PK\x01\x02") > 10_000:
        raise TooLarge(BEYOND_REASON)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise Unreadable(DAMAGED) from None
    reasonable = max(limits.MAX_BYTES, len(data) * limits.MAX_PACKING_RATIO)
    if size > min(reasonable, limits.MAX_UNPACKED_BYTES):
        raise TooLarge(BEYOND_REASON)
    return size


def _unpack(data: bytes, seconds: int) -> bytes:
    command = [sys.executable, "-P", "-m", unpacking.__name__, str(seconds)]
    try:
        child = subprocess.run(
            command, input=data, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise TooLarge(BEYOND_REASON) from None
    match child.returncode:
        case 0:
            return child.stdout
        case unpacking.Exit.LOCKED:
            raise Unreadable(LOCKED)
        case unpacking.Exit.DAMAGED:
            raise Unreadable(DAMAGED)
        case code if code < 0 or code == unpacking.Exit.TOO_LARGE:
            raise TooLarge(BEYOND_REASON)
    raise RuntimeError(f"The workbook reader could not start: exit status {child.returncode}.")
