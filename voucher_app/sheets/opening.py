"""A file's bytes to its sheets. The format is told from the content, never from the name."""

from voucher_app.sheets import limits, workbook
from voucher_app.sheets.rows import Sheet
from voucher_app.sheets.text import decode, delimited


def open_sheets(data: bytes, password: str = "") -> list[Sheet]:
    limits.check_size(len(data))
    if workbook.is_workbook(data):
        return workbook.sheets_of(data)
    text, code_page = decode(data)
    rows, separator = delimited(text)
    return [Sheet(rows, separator=separator, code_page=code_page)]
