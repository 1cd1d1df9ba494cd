"""The calls that we make to AA."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import TypeVar
from urllib.parse import urlencode

from voucher_app.aa import documents, replies, transport
from voucher_app.aa.results import (
    Errors,
    Failure,
    Nonsense,
    PurchasesReply,
    Rejected,
    SignedIn,
    SignInReply,
    Trouble,
    Unreachable,
)

PURCHASES = "ECSSAWEBSVCLIB.GET_PURCHASED_PRODUCTS_XML"
AUTHENTICATION = "CENSSAWEBSVCLIB.AUTHENTICATION"
STOREFRONT = "ecssashop.show_product_detail"

NOT_CONNECTED = Unreachable("The site is not connected to AA: VOUCHER_AA_URL is not set.")

Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Client:
    """Cheap to build and safe to share between threads."""

    url: str
    store_url: str
    vendor_id: str
    vendor_password: str = field(repr=False)
    timeout: float = 20.0  # seconds for a whole call, from connecting to the last byte

    def purchases(self, ams_id: str, products: Container[str] | None = None) -> PurchasesReply:
        """All that a customer has bought. For `products`, see `replies.parse_purchases`."""
        if not _sendable(ams_id):
            return Errors("That cannot be an AA customer id.", code=200)
        request = {
            "vendorId": self.vendor_id,
            "vendorPassword": self.vendor_password,
            "custId": ams_id,
        }
        body = self._call(PURCHASES, "ecord-request", request)
        if isinstance(body, Unreachable):
            return body
        return _without(self.vendor_password, replies.parse_purchases(body, products))

    def sign_in(self, username: str, password: str) -> SignInReply:
        reply = self._authenticate({"username": username, "password": password})
        return _without(password, reply)

    def verify_session(self, ams_id: str, session_id: str) -> SignInReply:
        """Whether AA's shared cookies stand for a live sign-in of that very customer."""
        reply = self._authenticate({"cust-id": ams_id, "session-id": session_id})
        if isinstance(reply, SignedIn) and reply.ams_id != ams_id:
            return Nonsense("AA vouched for another customer than the one asked about.")
        return _without(session_id, reply)

    def storefront_url(self, product_serno: str, ams_id: str) -> str:
        query = {"p_product_serno": product_serno, "p_cust_id": ams_id, "p_mode": "detail"}
        return f"{(self.store_url or self.url).rstrip('/')}/{STOREFRONT}?{urlencode(query)}"

    def _authenticate(self, proof: dict[str, str]) -> SignInReply:
        # Given a blank secret, AA may fall back to a mode that proves nothing.
        if not all(map(_sendable, proof.values())):
            return Rejected()
        request = {"integratorUsername": self.vendor_id, "integratorPassword": self.vendor_password}
        body = self._call(AUTHENTICATION, "authentication-request", request | proof)
        if isinstance(body, Unreachable):
            return body
        return _without(self.vendor_password, replies.parse_sign_in(body))

    def _call(self, service: str, root: str, children: dict[str, str]) -> bytes | Unreachable:
        if not self.url:
            return NOT_CONNECTED
        document = documents.write(root, children)
        return transport.post(f"{self.url.rstrip('/')}/{service}", document, self.timeout)


def _sendable(value: str) -> bool:
    return bool(value.strip()) and documents.can_carry(value)


def _without(secret: str, reply: Reply) -> Reply:
    """AA's messages get stored and shown, and an error may quote the request."""
    # Anything shorter would match ordinary words, and blanking those would give it away.
    if len(secret) < 6:
        return reply
    if isinstance(reply, Trouble):
        return replace(reply, cause=reply.cause.replace(secret, "[hidden]"))
    if isinstance(reply, Failure | Rejected):
        return replace(reply, message=reply.message.replace(secret, "[hidden]"))
    return reply
