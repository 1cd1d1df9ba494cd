"""How much a file may hold."""

from voucher_app.sheets.text import SPLIT_IT, TooLarge

MB = 1024 * 1024

MAX_BYTES = 50 * MB
MAX_DIFFERENT_DATES = 5_000

# An honest workbook of a million rows unpacks to about 200 MB, some 15 times its size.
MAX_UNPACKED_BYTES = 400 * MB
MAX_PACKING_RATIO = 100
WORKBOOK_MEMORY = 450 * MB
MAX_SHEETS = 100


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLarge(f"The file is larger than {MAX_BYTES // MB} MB. {SPLIT_IT}")
