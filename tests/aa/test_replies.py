from datetime import date
from decimal import Decimal
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from voucher_app.aa import documents
from voucher_app.aa.replies import MAX_KEY, parse_purchases, parse_purge, parse_queue, parse_sign_in
from voucher_app.aa.results import Errors, Failure, Nonsense, Purchases, Rejected, SignedIn

quick = settings(max_examples=120, derandomize=True, deadline=None, database=None)


def order(**children):
    children = {"productSerno": "55", "orderSerno": "9", "orderDate": "03/04/2026"} | children
    inner = "".join(f"<{k}>{escape(v)}</{k}>" for k, v in children.items() if v is not None)
    return f"<order>{inner}</order>"


def history(*orders):
    return f"<orders>{''.join(orders)}<status>SUCCESS</status></orders>".encode()


SIGNED_IN = b"""<authentication><authenticated>true</authenticated>
<authentication-error-id>7</authentication-error-id>
<session><session_id>abc</session_id><roles><role>MEMBER</role><role>GUEST</role></roles></session>
<customer><cust-id>0042</cust-id><name><first-name>Pat</first-name><last-name>Sample</last-name>
</name></customer></authentication>"""


@pytest.mark.parametrize(("sent", "read"), [(None, 1), ("", 1), (" 3 ", 3), ("2.0", 2), ("-1", -1)])
def test_a_quantity_is_a_whole_number_and_one_when_missing(sent, read):
    assert parse_purchases(history(order(quantity=sent))).lines[0].quantity == read


@pytest.mark.parametrize(
    ("sent", "read"),
    [("350", "350"), (".5", "0.5"), ("0.00", "0"), ("$1,200.50", "1200.5"), ("(5.00)", "-5")],
)
def test_a_balance_is_read_as_oracle_or_a_report_writes_it(sent, read):
    assert parse_purchases(history(order(invoiceBalance=sent))).lines[0].balance == Decimal(read)


@pytest.mark.parametrize("sent", [None, "", ".", "NaN", "1e9", "3,50", "paid"])
def test_a_balance_that_is_no_amount_is_unknown_and_holds_up_nothing(sent):
    assert parse_purchases(history(order(invoiceBalance=sent))).lines[0].balance is None


def test_an_old_aa_sends_a_date_and_no_order_number():
    (line,) = parse_purchases(history(order(orderSerno=None))).lines
    assert (line.order_serno, line.order_date) == (None, date(2026, 3, 4))


@pytest.mark.parametrize(
    "line",
    [
        order(quantity="1.5"),
        order(quantity="9" * 5000),
        order(quantity="٣"),
        order(orderDate="31/12/2026"),
        order(orderSerno=None, orderDate=None),
        order(orderSerno="9" * 65),
        order(productSerno=None),
        order(productSerno=""),
        f"<wrapped>{order()}</wrapped>",
    ],
    ids=range(9),
)
def test_an_unreadable_line_is_never_taken_for_a_refund(line):
    assert isinstance(parse_purchases(history(order(), line), {"55"}), Nonsense)


def test_an_odd_line_of_some_other_product_does_not_hold_up_a_voucher():
    reply = parse_purchases(history(order(), order(productSerno="dues", quantity="0.5")), {"55"})
    assert [line.product_serno for line in reply.lines] == ["55"]


@pytest.mark.parametrize(
    "body",
    [
        b'\r\n\r\n<?xml version="1.0" encoding="UTF-8"?>' + history(order(productName="Café")),
        b"\xef\xbb\xbf" + history(order(productName="Café")),
        history(order(productName="Café")).decode().encode("cp1252"),
        history(order(productName="Café")).decode().encode("utf-16"),
    ],
    ids=["blank lines", "byte-order mark", "cp1252", "utf-16"],
)
def test_common_encodings_are_read(body):
    assert parse_purchases(body).lines[0].product_name == "Café"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "not well-formed"),
        (b'<?xml version="1.0" encoding="no-such"?><orders/>', "not well-formed"),
        (b"<orders/>", "neither SUCCESS nor FAILURE"),
        (b"<html/>", "not an <orders> document"),
        (b'<!DOCTYPE orders [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><orders>&b;</orders>', "type"),
        (b"<a>" * 100_000, "nests deeper"),
        (b"<orders>" + b"<a/>" * documents.MAX_ELEMENTS + b"</orders>", "elements"),
        (b" " * (documents.MAX_BYTES + 1), "larger than"),
    ],
    ids=range(8),
)
def test_a_reply_past_a_limit_or_off_the_protocol_is_nonsense(body, cause):
    reply = parse_purchases(body)
    assert isinstance(reply, Nonsense)
    assert cause in reply.cause


def test_a_failure_is_matched_whatever_its_case_but_never_by_a_blank():
    failure = parse_purchases(
        b"<orders><status>FAILURE</status><message>No  Orders\nfound.</message></orders>"
    )
    assert failure.says_any(["no orders found"])
    assert not failure.says_any(["", " ", "no purchases"])


def test_only_authenticated_decides_a_sign_in():
    customer = parse_sign_in(SIGNED_IN)
    assert (customer.ams_id, customer.name, customer.session_id) == ("0042", "Pat Sample", "abc")
    assert isinstance(parse_sign_in(SIGNED_IN.replace(b"true", b"false")), Rejected)
    assert isinstance(parse_sign_in(SIGNED_IN.replace(b"true", b"maybe")), Nonsense)


@pytest.mark.parametrize("ams_id", [b"", b" ", b"1</cust-id><cust-id>2", b"1<b/>2", b"1\n2"])
def test_a_sign_in_without_one_clear_customer_id_is_nonsense(ams_id):
    assert isinstance(parse_sign_in(SIGNED_IN.replace(b"0042", ams_id)), Nonsense)


@st.composite
def damaged(draw):
    errors = b'<errors><error code="100">No</error></errors>'
    body = draw(st.sampled_from([history(order(quantity="2"), order()), SIGNED_IN, errors]))
    start = draw(st.integers(0, len(body)))
    patch = draw(st.binary(max_size=6) | st.text(max_size=6).map(str.encode))
    return body[:start] + patch + body[start + draw(st.integers(0, 12)) :]


@quick
@given(damaged() | st.binary())
def test_any_bytes_give_a_typed_result(body):
    assert isinstance(parse_purchases(body), Purchases | Failure | Errors | Nonsense)
    reply = parse_sign_in(body)
    assert isinstance(reply, Rejected | Errors | Nonsense) or (
        isinstance(reply, SignedIn) and reply.ams_id.strip()
    )


@quick
@given(
    st.sampled_from(["productSerno", "orderSerno", "orderDate", "quantity"]),
    st.text(max_size=80) | st.text("0129/-.:e+ T²٣", max_size=24) | st.just("9" * 5000),
)
def test_any_text_in_a_field_gives_a_sound_line_or_nonsense(name, text):
    reply = parse_purchases(history(order(**{name: text})))
    assert isinstance(reply, Purchases | Nonsense)
    for line in getattr(reply, "lines", ()):
        assert 0 < len(line.product_serno) <= MAX_KEY and len(line.order_serno or "") <= MAX_KEY


def test_a_reply_cut_at_any_byte_is_never_a_shorter_history():
    body = history(order(), order(orderSerno="10"))
    assert all(isinstance(parse_purchases(body[:end]), Nonsense) for end in range(len(body)))


@quick
@given(st.lists(st.tuples(st.integers(1, 10**9), st.integers(-2000, 2000), st.dates())))
def test_every_line_is_read_as_sent(lines):
    sent = [
        order(orderSerno=str(n), quantity=str(q), orderDate=f"{d.month}/{d.day}/{d.year:04}")
        for n, q, d in lines
    ]
    read = parse_purchases(history(*sent)).lines
    assert [(int(line.order_serno), line.quantity, line.order_date) for line in read] == lines


def queue_of(*ams_ids, last="9", triggers=1):
    trigger = '<trigger tableName="EC_ORDER" action="INSERT"/>' * triggers
    listed = (
        f'<customer id="{each}"><triggers>{trigger}</triggers></customer>' for each in ams_ids
    )
    ending = f"<maxQueueNum>{last}</maxQueueNum><status>SUCCESS</status>"
    return f"<queuedCusts>{''.join(listed)}{ending}</queuedCusts>".encode()


def test_a_queue_may_be_larger_than_any_other_reply():
    body = queue_of(*range(50_000), triggers=5)
    assert len(body) > documents.MAX_BYTES
    queue = parse_queue(body)
    assert (len(queue.ams_ids), queue.last_number, queue.tables) == (50_000, "9", {"EC_ORDER"})


@pytest.mark.parametrize(
    "body", [queue_of("1", ""), queue_of("1", last=""), queue_of("1")[:-9], history()], ids=range(4)
)
def test_a_queue_that_cannot_be_read_whole_gives_nothing_to_purge(body):
    assert isinstance(parse_queue(body), Nonsense)


def test_a_failure_of_the_queue_keeps_aas_words():
    failure = "<{0}><status>FAILURE</status><message>Not set up</message></{0}>".format
    assert "Not set up" in parse_queue(failure("queuedCusts").encode()).cause
    assert "Not set up" in parse_purge(failure("result").encode()).cause
