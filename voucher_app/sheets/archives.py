"""A ZIP that holds one file, and the documents that are packed as one."""

import io
import re
import zipfile
import zlib

from voucher_app.sheets import limits
from voucher_app.sheets.cells import shown
from voucher_app.sheets.limits import MB
from voucher_app.sheets.text import PASTE_IT, SAVE_AS, PasswordNeeded, TooLarge, Unreadable

ZIP = b"PK\x03\x04"
MAX_MEMBERS = 10_000
# Python undoes a ZIP's own cipher at about a megabyte a second.
MAX_LOCKED_BYTES = 5 * MB
CLUTTER = re.compile(r"(^|/)(__MACOSX/.*|\.[^/]*|Thumbs\.db|desktop\.ini|)$")
WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}

DAMAGED = f"This file is damaged, or is not a spreadsheet. {SAVE_AS}"
UNPACK_IT = "Unpack it, and upload the file with the list."
WORD_FILE = f"This file is a Word document, not a list. {PASTE_IT}"
BEYOND_REASON = (
    "This workbook is too large once unpacked: it has too many cells or sheets, or cells very "
    "far apart. Copy the list into a new workbook, or save the sheet as CSV."
)


def open_archive(data: bytes) -> zipfile.ZipFile:
    if data.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise TooLarge(BEYOND_REASON)
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise Unreadable(DAMAGED) from None


def is_wrapping(data: bytes) -> bool:
    """A ZIP that a person made, and not a workbook."""
    if not data.startswith(ZIP):
        return False
    names = open_archive(data).namelist()
    if any(name.startswith("word/document") for name in names):
        raise Unreadable(WORD_FILE)
    if b"opendocument.text" in data[:100]:
        raise Unreadable(f"This file is a text document (ODT), not a list. {PASTE_IT}")
    return WORKBOOK_PARTS.isdisjoint(names)


def only_file(data: bytes, password: str) -> bytes:
    archive = open_archive(data)
    members = [each for each in archive.infolist() if not CLUTTER.search(each.filename)]
    if len(members) != 1:
        names = ", ".join(shown(each.filename) for each in members[:5])
        held = f"{len(members):,} files ({names})" if members else "no file"
        raise Unreadable(f"This ZIP holds {held}. {UNPACK_IT}")
    [member] = members
    limits.check_size(member.file_size)
    locked = member.flag_bits & 1
    ordinary = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not ordinary or (locked and member.compress_size > MAX_LOCKED_BYTES):
        raise Unreadable(f"This ZIP is packed or locked in a way that cannot be read. {UNPACK_IT}")
    try:
        with archive.open(member, pwd=password.encode()) as file:
            # No more than it declares is unpacked, and then the checksum fails.
            return file.read(member.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, EOFError):
        raise (PasswordNeeded(bool(password)) if locked else Unreadable(DAMAGED)) from None
