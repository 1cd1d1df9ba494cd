"""A stand-in for Association Anywhere: its XML services, and a storefront.

It shares no code with the client, so that a mistake in one does not hide in the other.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml.ElementTree import fromstring
from flask import Flask, Response, request

from voucher_app.demo.aa_store import Customer, Fault, Store
from voucher_app.demo.aa_storefront import storefront
from voucher_app.demo.loopback import serving
from voucher_app.demo.stand_in_pages import stand_in_app

__all__ = ["Store", "create_app", "running"]


@contextmanager
def running(store: Store | None = None, port: int = 0) -> Iterator[Store]:
    """Serve a store on loopback, at `store.url`."""
    store = store or Store()
    with serving(create_app(store), port) as store.url:
        try:
            yield store
        finally:
            store.behave()


def create_app(store: Store) -> Flask:
    app = stand_in_app(__name__)
    app.register_blueprint(storefront(store))

    @app.post("/ECSSAWEBSVCLIB.GET_PURCHASED_PRODUCTS_XML")
    def purchases() -> Response:
        asked = _request("ecord-request")
        fault = store.receive_call("purchases")
        refusal = _refusal(store, asked, "vendorId", "vendorPassword")
        reply = _orders(store, asked, fault) if refusal is None else refusal
        return _send(reply, fault)

    @app.post("/CENSSAWEBSVCLIB.AUTHENTICATION")
    def authentication() -> Response:
        asked = _request("authentication-request")
        fault = store.receive_call("sign_in" if "username" in asked else "session")
        refusal = _refusal(store, asked, "integratorUsername", "integratorPassword")
        return _send(_authentication(store, asked) if refusal is None else refusal, fault)

    @app.post("/CENCUSTINTEGRATESYNCWEBSVCLIB.GET_QUEUE_CUSTS_W_REASONS_XML")
    def queue() -> Response:
        asked = _request("custRequest")
        fault = store.receive_call("queue")
        refusal = _refusal(store, asked, "vendorId", "vendorPassword")
        return _send(_queue(store) if refusal is None else refusal, fault)

    @app.post("/CENCUSTINTEGRATESYNCWEBSVCLIB.PURGE_QUEUE_XML")
    def purge() -> Response:
        asked = _request("purge-request")
        fault = store.receive_call("purge")
        refusal = _refusal(store, asked, "vendor-id", "vendor-password")
        if refusal is None and not fault:
            store.purge(int(asked["max-queue-num"]))
        done = _fill(Element("result"), {"status": "SUCCESS"})
        return _send(done if refusal is None else refusal, fault)

    return app


def _request(root: str) -> dict[str, str]:
    """The children of the posted document; none if it is not the one expected."""
    try:
        document = fromstring(request.form.get("p_input_xml_doc", ""))
    except (ParseError, ValueError):
        return {}
    return {child.tag: child.text or "" for child in document} if document.tag == root else {}


def _refusal(store: Store, asked: dict[str, str], who: str, secret: str) -> Element | None:
    if not asked:
        return _errors(1, "Malformed XML")
    if (asked.get(who), asked.get(secret)) != (store.vendor_id, store.vendor_password):
        return _errors(100, "Invalid credentials")
    return None


def _orders(store: Store, asked: dict[str, str], fault: Fault | None) -> Element:
    ams_id, orders = asked.get("custId", ""), Element("orders")
    if fault == "failure":
        return _fill(orders, {"status": "FAILURE", "message": store.failure_message})
    if ams_id not in store.customers:
        return _errors(200, "Customer not found")
    lines = [line for line in store.lines(ams_id) if asked.get("orderSerno") in (None, line.order)]
    if not lines and store.no_purchases_message is not None:
        return _fill(orders, {"status": "FAILURE", "message": store.no_purchases_message})
    for line in lines:
        product = store.products[line.serno]
        children = {
            "productSerno": product.serno,
            "productId": product.code,
            "productName": product.name,
            "productType": "MERCHANDISE",
            "orderSerno": line.order if store.sends_order_numbers else None,
            "orderDate": f"{line.day:%m/%d/%Y}" if line.day else None,
            "orderStatus": line.status,
            "quantity": None if line.quantity is None else str(line.quantity),
            "orderEmail": store.customers[ams_id].email,
            "invoiceBalance": line.balance,
        }
        _fill(SubElement(orders, "order"), children)
    return _fill(orders, {"status": "SUCCESS"})


def _queue(store: Store) -> Element:
    reply, queued = Element("queuedCusts"), store.queued()
    for ams_id in dict.fromkeys(queued.values()):
        triggers = SubElement(SubElement(reply, "customer", id=ams_id), "triggers")
        action = "UPDATE" if ams_id in store.customers else "DELETE"
        SubElement(triggers, "trigger", tableName="CEN_CUST_MAST", action=action)
    return _fill(reply, {"maxQueueNum": str(max(queued, default="")), "status": "SUCCESS"})


def _authentication(store: Store, asked: dict[str, str]) -> Element:
    session_id = asked.get("session-id", "")
    if store.sign_in_refusal:
        customer = None
    elif "username" in asked:
        customer = store.customer_with_password(asked["username"], asked.get("password", ""))
        session_id = store.start_session(customer.ams_id) if customer else ""
    else:
        customer = store.customer_in_session(asked.get("cust-id", ""), session_id)
    verdict = {
        "authenticated": "true" if customer else "false",
        "authentication-error-id": "0" if customer else "1",
        "authentication-message": "Success"
        if customer
        else store.sign_in_refusal or "Invalid login",
    }
    reply = _fill(Element("authentication"), verdict)
    if customer:
        _describe(reply, customer, session_id)
    return reply


def _describe(reply: Element, customer: Customer, session_id: str) -> None:
    session = SubElement(reply, "session")
    _fill(session, {"session-id": session_id, "breadcrumb-session-id": session_id[:8]})
    _fill(SubElement(session, "roles"), {"role": "MEMBER" if customer.member else "GUEST"})
    person = SubElement(reply, "customer")
    _fill(person, {"cust-id": customer.ams_id, "cust-email": customer.email, "cust-type": "I"})
    _fill(SubElement(person, "name"), {"display-name": customer.name})


def _errors(code: int, message: str) -> Element:
    errors = Element("errors")
    SubElement(errors, "error", code=str(code)).text = message
    return errors


def _fill(parent: Element, children: dict[str, str] | dict[str, str | None]) -> Element:
    for name, text in children.items():
        if text is not None:
            SubElement(parent, name).text = text
    return parent


def _send(reply: Element, fault: Fault | None) -> Response:
    if fault == "fail":
        return Response("Internal Server Error", 500)
    if fault == "nonsense":
        return Response("<html><body><h1>Down for maintenance</h1><hr></body></html>")
    if fault == "errors":
        reply = _errors(999, "Unexpected error")
    body: bytes = tostring(reply, encoding="UTF-8", xml_declaration=True)
    headers = {"Content-Type": "text/xml", "Content-Length": str(len(body))}
    if fault == "cut_short":
        return Response(iter([body[: len(body) // 2]]), headers=headers)
    return Response(_drip(body) if fault == "drip" else body, headers=headers)


def _drip(body: bytes) -> Iterator[bytes]:
    for byte in body:
        time.sleep(0.1)
        yield bytes([byte])
