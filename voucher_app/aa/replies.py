"""From the bytes of a reply to a typed result. Pure, and total: no input raises."""

import re
from collections.abc import Callable, Container
from datetime import date
from decimal import Decimal
from typing import TypeVar
from xml.etree.ElementTree import Element

from voucher_app.aa import documents
from voucher_app.aa.documents import Unreadable
from voucher_app.aa.results import (
    Errors,
    Failure,
    Nonsense,
    OrderLine,
    Purchases,
    PurchasesReply,
    Rejected,
    SignedIn,
    SignInReply,
)

MAX_KEY = 64  # customer ids, product and order numbers: refused when longer
MAX_SESSION_ID = 512
MAX_LABEL = 200  # names and statuses: cut when longer
MAX_EMAIL = 254
MAX_MESSAGE = 500

ERROR_CODES = {
    1: "AA could not read the request",
    60: "AA does not allow calls from this server's address",
    100: "AA refused the vendor id or password",
    200: "AA does not know this customer",
    999: "AA had an unexpected error",
}

_QUANTITY = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?")
_AMOUNT = re.compile(r"[+-]?(?=\.?[0-9])[0-9]{0,12}(?:\.[0-9]{0,6})?")
_DATE = re.compile(r"([0-9]{1,2})/([0-9]{1,2})/([0-9]{4})(?: .*)?")

Answer = TypeVar("Answer")


def parse_purchases(body: bytes, products: Container[str] | None = None) -> PurchasesReply:
    """Read a purchase history.

    One unreadable line makes the whole reply nonsense, since leaving it out would look like a
    refund. Given the sernos of the `products` that matter, other products' lines are spared that.
    """
    return _parse(body, "orders", lambda orders: _purchases(orders, products))


def parse_sign_in(body: bytes) -> SignInReply:
    return _parse(body, "authentication", _sign_in)


def _parse(
    body: bytes, expected: str, interpret: Callable[[Element], Answer]
) -> Answer | Errors | Nonsense:
    try:
        root = documents.read(body)
        if root.tag == "errors":
            return _errors(root)
        if root.tag != expected:
            raise Unreadable(f"it is not an <{expected}> document")
        return interpret(root)
    except Unreadable as problem:
        return Nonsense(f"AA's reply could not be read: {problem}.")


def _errors(errors: Element) -> Errors:
    first = errors.find("error")
    number = "" if first is None else first.get("code", "").strip()
    code = int(number) if re.fullmatch("[0-9]{1,9}", number) else None
    meaning = ERROR_CODES.get(code or 0, "AA reported an error")
    detail = ": ".join(filter(None, [number[:9], _label(errors, "error", MAX_MESSAGE)]))
    return Errors(f"{meaning} ({detail})." if detail else f"{meaning}.", code)


def _purchases(orders: Element, products: Container[str] | None) -> Purchases | Failure:
    status = _label(orders, "status").upper()
    if status == "FAILURE":
        return Failure(_label(orders, "message", MAX_MESSAGE))
    if status != "SUCCESS":
        raise Unreadable("its status is neither SUCCESS nor FAILURE")
    found = orders.findall("order")
    if len(found) != len(orders.findall(".//productSerno/..")):
        raise Unreadable("its orders and products do not pair up")
    lines = []
    for order in found:
        serno = _key(order, "productSerno")
        try:
            lines.append(_order_line(order, serno))
        except Unreadable:
            if products is None or not serno or serno in products:
                raise
    return Purchases(tuple(lines))


def _order_line(order: Element, product_serno: str) -> OrderLine:
    order_serno = _key(order, "orderSerno") or None
    order_date = _date(_label(order, "orderDate"))
    if not product_serno:
        raise Unreadable("an order names no product")
    if not order_serno and not order_date:
        raise Unreadable("an order has neither a number nor a date")
    quantity = _QUANTITY.fullmatch(_label(order, "quantity") or "1")
    if not quantity:
        raise Unreadable("a quantity is not a whole number")
    return OrderLine(
        product_serno=product_serno,
        order_serno=order_serno,
        order_date=order_date,
        quantity=int(quantity[1]),
        status=_label(order, "orderStatus"),
        product_id=_label(order, "productId"),
        product_name=_label(order, "productName"),
        product_type=_label(order, "productType"),
        email=_label(order, "orderEmail", MAX_EMAIL),
        balance=_amount(_label(order, "invoiceBalance")),
    )


def _amount(text: str) -> Decimal | None:
    """Oracle writes a half as `.5`; a report would write `$1,200.00`, and a credit `(5.00)`."""
    plain = re.sub(r"[$ ]|,(?=[0-9]{3})", "", text)
    plain = re.sub(r"^\((.*)\)$", r"-\1", plain)
    return Decimal(plain) if _AMOUNT.fullmatch(plain) else None


def _date(text: str) -> date | None:
    if not text:
        return None
    try:
        if parts := _DATE.fullmatch(text):
            month, day, year = map(int, parts.groups())
            return date(year, month, day)
        return date.fromisoformat(text[:10])
    except ValueError:
        raise Unreadable("an order's date is not MM/DD/YYYY") from None


def _sign_in(reply: Element) -> SignedIn | Rejected:
    # AA sends an error id and a message on success too, so only this element decides.
    verdict = _label(reply, "authenticated").lower()
    if verdict == "false":
        return Rejected(_label(reply, "authentication-message", MAX_MESSAGE))
    if verdict != "true":
        raise Unreadable("it does not say whether the sign-in succeeded")
    ams_id = _key(reply, "customer/cust-id")
    if not ams_id:
        raise Unreadable("it names no customer")
    return SignedIn(
        ams_id=ams_id,
        name=_name(reply),
        email=_label(reply, "customer/cust-email", MAX_EMAIL),
        roles=frozenset(_label(role, ".") for role in reply.findall("session/roles/role")),
        session_id=_key(reply, "session/session-id", MAX_SESSION_ID)
        or _key(reply, "session/session_id", MAX_SESSION_ID),
        breadcrumb_id=_key(reply, "session/breadcrumb-session-id", MAX_SESSION_ID),
    )


def _name(reply: Element) -> str:
    display, first, last, company = (
        _label(reply, f"customer/name/{part}-name")
        for part in ("display", "first", "last", "company")
    )
    return (display or f"{first} {last}".strip() or company)[:MAX_LABEL]


def _key(parent: Element, path: str, limit: int = MAX_KEY) -> str:
    """Text that identifies something, and so may be neither cut nor guessed at."""
    found = parent.findall(path)
    values = {(element.text or "").strip() for element in found}
    if len(values) > 1 or any(len(element) for element in found):
        raise Unreadable(f"its {path} is ambiguous")
    value = values.pop() if values else ""
    if len(value) > limit or not value.isprintable():
        raise Unreadable(f"its {path} is not text of up to {limit} characters")
    return value


def _label(parent: Element, path: str, limit: int = MAX_LABEL) -> str:
    """Text for people, on one line."""
    element = parent.find(path)
    return "" if element is None else " ".join("".join(element.itertext()).split())[:limit]
