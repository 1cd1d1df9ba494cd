"""Making codes, and finding the code in whatever a scanner or a person hands over."""

import re
import unicodedata
from urllib.parse import parse_qsl

from voucher_app.core.codes import ALPHABET, random_code
from voucher_app.core.storage import sealing
from voucher_app.core.web.pages import absolute_url
from voucher_app.vouchers.issuing import keyboards
from voucher_app.vouchers.refusals import InvalidCode

LENGTH = 14
LONGEST_TEXT = 500
DIGEST_PURPOSE = "voucher"

_LINK = re.compile(r"^(www\.|/)|://|[?&](code|voucher)=", re.IGNORECASE)
_OF_OUR_MAKE = re.compile(f"[{ALPHABET}]{{{LENGTH}}}")
_HYPHENS = re.compile("[-\u2010-\u2015\u2212]")  # word processors swap in dashes


def new_code() -> str:
    return random_code(LENGTH)


def digest_of(code: str) -> bytes:
    return sealing.digest(DIGEST_PURPOSE, code)


def cash_link(code: str | None) -> str:
    return absolute_url("cashout.start", code=code)


def page_link(code: str) -> str:
    return absolute_url("voucher_page.show", code=code)


def in_groups(code: str) -> str:
    """To be read aloud. `readings` takes it back."""
    return " ".join((code[:4], code[4:8], code[8:11], code[11:]))


def readings(text: str) -> list[str]:
    """The codes that `text` may mean, the likeliest first: all of it, then its last part."""
    if len(text) > LONGEST_TEXT:
        raise InvalidCode
    if text.isascii() and text.isalnum():
        return [text.upper()]
    retyped = (code for keys in keyboards.as_keys(text) for code in _read(keys))
    codes = list(dict.fromkeys([*_read(text), *filter(_OF_OUR_MAKE.fullmatch, retyped)]))
    if not codes:
        raise InvalidCode
    return codes


def _read(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).strip()
    if _LINK.search(text):
        text = _code_in_link(text)
    found = (_symbols(text), _symbols(_HYPHENS.split(text)[-1]))
    return [code for code in found if code]


def _code_in_link(link: str) -> str:
    query = link.partition("?")[2].partition("#")[0]
    given = {name.strip().lower(): value for name, value in parse_qsl(query)}
    return given.get("code") or given.get("voucher") or ""


def _symbols(text: str) -> str:
    """Letters and digits only. A phone set to Arabic types its own digits."""
    return "".join(str(unicodedata.decimal(c, c)) for c in text.upper() if c.isalnum())
