"""How a code is written down, and how what somebody typed is matched with it."""

import unicodedata

from voucher_app.core.codes import random_code
from voucher_app.core.storage import sealing

LONGEST = 64
# Dashes of every width, and the invisible direction marks that come along in pasted Arabic text.
_IGNORED_CATEGORIES = {"Pd", "Cf"}


def generate() -> str:
    symbols = random_code(8)
    return f"{symbols[:4]}-{symbols[4:]}"


def as_kept(typed: str) -> str:
    return typed.strip().upper()


def as_matched(typed: str) -> str:
    """Without case, spaces or hyphens, and with the digits of an Arabic keyboard as 0 to 9."""
    return "".join(
        str(unicodedata.decimal(symbol, symbol))
        for symbol in unicodedata.normalize("NFKC", typed.upper()).upper()
        if not symbol.isspace() and unicodedata.category(symbol) not in _IGNORED_CATEGORIES
    )


def digest(typed: str) -> bytes:
    return sealing.digest("activation-code", as_matched(typed))
