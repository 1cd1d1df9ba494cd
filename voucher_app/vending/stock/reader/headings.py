"""What a column's heading says that it holds."""

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


CODE = _set(
    "code codes codigo codigos codice codici kod kode kody код коды الرمز رمز كود 代码 兑换码"
    " コード vouchercode vouchercodes gutscheincode promocode couponcode accesscode zugangscode"
)
VOUCHER = _set(
    "voucher vouchers coupon coupons gutschein gutscheine gutscheinnummer cupon cupom vale bon "
    "vouchernumber voucherno ваучер pin pins key keys token tokens licence license"
)
SERIAL = _set("serial serials seriennummer barcode certificate ticket")
# Words that leave "code" or "voucher" meaning the code itself, as "product" or "status" do not.
HARMLESS = _set(
    "number numbers num no nr nummer numero id access activation redemption redeem promo promotion "
    "promotional discount gift card registration unique secret your the of de du del list new"
)
EXAM = _set("exam exams examination test testing sit take prufung examen")
REGISTER = _set("register registration redeem redemption schedule book use anmeldung")
EXPIRY = _set(
    "expiry expires expire expiration expiring exp expirydate expirationdate expdate validuntil "
    "ablauf ablaufdatum verfall verfallsdatum vencimiento caducidad expiracion scadenza validade"
)
LIMIT = _set("by until till through thru to before last latest deadline end ends bis hasta")
VALID = _set("valid validity good gultig valido date day")
OTHER = _set(
    "product item sku order po invoice batch lot name title description type status state value "
    "amount price cost currency qty quantity count date day days issued created purchased start "
    "from on at note notes comment comments email mail customer supplier vendor country zip "
    "postal row line column col field used assigned program course datum"
)
KNOWN = CODE | VOUCHER | SERIAL | HARMLESS | EXAM | REGISTER | EXPIRY | LIMIT | VALID | OTHER

# Never a code, wherever in the column they stand: a sorted or joined file has them in the middle.
USUAL = frozenset(
    ["code", "codes", "voucher", "vouchers"]
    + [f"voucher{gap}{word}" for gap in ("", " ", "_") for word in ("code", "codes", "number")]
)


def words_of(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", cell[:100])
    bare = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold())


def is_heading(cell: str) -> bool:
    """Made only of words that headings use. VOUCHER001 and VOUCHER-ABCD are not."""
    words = words_of(cell)
    return bool(words) and KNOWN.issuperset(words)


def code_rank(heading: str) -> int:
    """How surely a heading names the codes, from 0 (not) to 3."""
    words = {word.rstrip("0123456789") for word in words_of(heading)} - {""}
    if not words & (CODE | VOUCHER | SERIAL) or words & (OTHER | EXPIRY | LIMIT | VALID):
        return 0
    if words & CODE and (words & VOUCHER or words <= CODE | HARMLESS):
        return 3
    return 2 if words & VOUCHER else 1


def names_expiry(heading: str) -> bool:
    words = set(words_of(heading))
    if words & {"days", "months", "years"}:
        return False
    if words & EXPIRY:
        return True
    if words & EXAM and not words & REGISTER:
        return False
    return "deadline" in words or bool(words & LIMIT and words & (VALID | REGISTER))


def names_last_exam(heading: str) -> bool:
    words = set(words_of(heading))
    return bool(words & EXAM and words & (LIMIT | EXPIRY) and not words & (REGISTER | VOUCHER))
