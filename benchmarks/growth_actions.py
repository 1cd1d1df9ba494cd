"""What `growth` times. Each action prepares its own input, does its work, and checks the result."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from io import BytesIO

import httpx
from python_calamine import CalamineWorkbook
from sqlalchemy import func, insert, select

from benchmarks.growth_office import PATIENCE, Office, new_codes
from benchmarks.shops import open_shop
from tests.support import wait_until
from tests.support._woocommerce import WooShop, create_woocommerce
from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.features import STAFF_PREFIX as STAFF
from voucher_app.core.money import Money
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import Model, db, transaction
from voucher_app.demo.loopback import serving
from voucher_app.merchants.activation.models import ActivationCode
from voucher_app.merchants.models import Role
from voucher_app.passes.invitations.models import Pass
from voucher_app.vending.models import (
    LIVE,
    Assignment,
    Batch,
    Buyer,
    Claim,
    Lot,
    PoolCode,
    Product,
    Sending,
)
from voucher_app.vending.orders.listings import key_of
from voucher_app.vending.orders.models import Order
from voucher_app.vending.sendings.sending import CODES_A_DAY
from voucher_app.vending.shops import connecting
from voucher_app.vending.stock import pool
from voucher_app.vouchers import preferences
from voucher_app.vouchers.issuing import top_ups
from voucher_app.vouchers.models import Voucher
from voucher_app.vouchers.sending.recipients import Recipient

Perform = Callable[[Office, int], None]
HOLDERS = 20_000
FAR_OFF = date(2037, 6, 30)


@dataclass(frozen=True)
class Action:
    name: str
    title: str
    by: str
    size: int  # the large one
    perform: Perform


ACTIONS: dict[str, Action] = {}


def action(title: str, by: str, size: int) -> Callable[[Perform], Perform]:
    def add(perform: Perform) -> Perform:
        ACTIONS[perform.__name__] = Action(perform.__name__, title, by, size, perform)
        return perform

    return add


def _count(model: type[Model], *conditions, **values) -> int:
    query = select(func.count()).select_from(model).where(*conditions).filter_by(**values)
    return db.session.scalar(query)


def _held(product: Product) -> int:
    return _count(Assignment, LIVE, product_id=product.id)


def _upload_page(product: Product) -> str:
    first = db.session.scalar(select(func.min(Batch.id)).filter_by(product_id=product.id))
    return f"{STAFF}/batches/{first}"


def _people(size: int, group: object) -> str:
    return "\n".join(f"Sample Person, person{n}@{group}.example.org" for n in range(size))


def _upload(office: Office, path: str, product: Product | None, lines: list[str], button: str):
    staff = office.staff
    staff.open(STAFF + path)
    staff.press("Preview", file="\n".join(lines), **{"product": product.id} if product else {})
    staff.wait_for_the_job()
    staff.press(button)
    staff.wait_for_the_job()


# Stock


@action("Uploading codes", "page", 50_000)
def upload(office: Office, size: int) -> None:
    product, codes = office.product(), new_codes(size)
    with office.timed():
        _upload(office, "/upload", product, codes, "Confirm and add")
    assert pool.available(product) == size


@action("Importing codes", "command", 50_000)
def import_codes(office: Office, size: int) -> None:
    product, codes = office.product(), new_codes(size)
    with office.timed():
        office.command("codes", "import", "-", "--product", product.serno, lines=codes)
    assert pool.available(product) == size


@action("Adding codes", "API", 10_000)
def add_codes(office: Office, size: int) -> None:
    product, codes = office.product(), new_codes(size)
    with office.timed():
        office.call("POST", f"/products/{product.serno}/codes", codes=codes)
    assert pool.available(product) == size


@action("Withdrawing an upload", "page", 20_000)
def withdraw(office: Office, size: int) -> None:
    product = office.stocked(size)
    with office.timed():
        office.staff.open(f"{_upload_page(product)}/withdraw")
        office.staff.press("Withdraw", reason="The wrong file")
    assert pool.available(product) == 0


# Orders


def _order(office: Office, product: Product, size: int) -> None:
    order = {"email": f"{product.serno}@example.org", "name": "Sample Employer"}
    lines = [{"serno": product.serno, "quantity": size}]
    office.call("PUT", f"/stores/firms/orders/{product.serno}", **order, lines=lines)


def _decide(office: Office, product: Product, decision: str) -> None:
    order_id = db.session.scalar(select(Order.id).filter_by(product_id=product.id))
    office.staff.open(f"{STAFF}/buyers/orders/{order_id}")
    # Only a very large order has to be approved.
    if decision != "approve" or office.staff.page.css("[name=decision]"):
        office.staff.press("Save decision", decision=decision)


@action("A large order", "API", 1000)
def order(office: Office, size: int) -> None:
    product = office.stocked(size)
    with office.timed():
        _order(office, product, size)
    assert _held(product) == size


@action("A larger one, which staff approve", "page", 5000)
def approve(office: Office, size: int) -> None:
    product = office.stocked(size)
    with office.timed():
        _order(office, product, size)
        _decide(office, product, "approve")
    assert _held(product) == size


@action("Settling a refund", "page", 5000)
def refund(office: Office, size: int) -> None:
    product = office.stocked(size)
    _order(office, product, size)
    _decide(office, product, "approve")
    office.staff.wait_for_the_job()
    _order(office, product, 0)
    with office.timed():
        _decide(office, product, "settle")
    assert _count(Assignment, ~LIVE, product_id=product.id) == size


def _keep_waiting(office: Office, size: int) -> Product:
    """One real order for an empty pool, and copies of it for other buyers."""
    _order(office, product := office.product(), 1)
    emails = [f"waiting{n}@{product.serno.lower()}.example.org" for n in range(size - 1)]
    with transaction():
        pool.lock_pools()
        db.session.add_all(buyers := [Buyer(email=email) for email in emails])
        db.session.flush()
        for table in Order.__table__, Claim.__table__:
            first = db.session.execute(select(table).filter_by(product_id=product.id)).mappings()
            alike = {name: value for name, value in first.one().items() if name != "id"}
            own = (
                {"buyer_id": b.id, "order_serno": str(b.id)}
                | {"order_key": key_of(str(b.id), None, "firms")}
                for b in buyers
            )
            db.session.execute(insert(table), [alike | each for each in own])
    return product


@action("A restock for waiting buyers", "page", 2000)
def restock(office: Office, size: int) -> None:
    product = _keep_waiting(office, size)
    with office.timed():
        _upload(office, "/upload", product, new_codes(size), "Confirm and add")
    assert _held(product) == size


@action("Grants to a list", "page", 500)
def grants(office: Office, size: int) -> None:
    product, staff = office.stocked(size), office.staff
    typed = {"people": _people(size, product.serno), "product_id": product.id, "reason": "A prize"}
    with office.timed():
        staff.open(f"{STAFF}/buyers/grants")
        staff.press("See who gets a code", **typed)
        staff.press("Grant ")
    assert _held(product) == size


@action("A buyer sends codes to a list", "page", CODES_A_DAY)
def send_codes(office: Office, size: int) -> None:
    product = office.stocked(size)
    office.rig.store.buy(ams_id := f"FIRM{size}", product.serno, size)
    office.command("sync", ams_id)
    with transaction():
        db.session.add(user := User(ams_id=ams_id, name="Sample Employer"))
    buyer, before = office.browser(office.site.client(user)), _count(Sending)
    with office.timed():
        buyer.open("/user/vouchers/send")
        buyer.press("See who gets which code", people=_people(size, product.serno))
        buyer.press(f"Send {size:,} codes")
    assert _count(Sending) - before == size


@action("Syncing a list of buyers", "page", 50)
def sync_list(office: Office, size: int) -> None:
    product = office.stocked(size)
    ams_ids = [str(size * 10_000 + n) for n in range(size)]
    for ams_id in ams_ids:
        office.rig.store.buy(ams_id, product.serno)
    with office.timed():
        _upload(office, "/sync-file", None, ["AMS ID", *ams_ids], "Sync now")
    assert _held(product) == size


@action("Polling a shop for orders", "command", 100)
def poll(office: Office, size: int) -> None:
    product, shop = office.stocked(size), WooShop()
    shop.add_product(1, product.serno, product.title)
    with serving(create_woocommerce(shop)) as shop.url:
        name = f"shop{size}"
        connected = connecting.connect(
            COMMAND, name, "woocommerce", shop.url, shop.key, shop.secret
        )
        for n in range(size):
            shop.buy(f"shopper{n}@{name}.example.org", (1, 1))
        with office.timed():
            office.command("shops", "poll", name)
        connecting.disconnect(COMMAND, connected.id)
    assert _held(product) == size


# Codes that buyers hold


def _old_record(product: Product, size: int, last_day: date) -> list[str]:
    """A buyer a row, with all that an earlier system keeps of a sale."""
    rows = ["Voucher Code,AMS ID,Name,Email,Order,Assigned,Expires"]
    for n, code in enumerate(new_codes(size), product.id * 1_000_000):
        day = clock.today() - timedelta(days=1 + n % 360)
        rows.append(f"{code},{n},Sample Buyer {n},buyer{n}@example.org,{n}:{day},{day},{last_day}")
    return rows


def _move_in(office: Office, size: int, last_day: date = FAR_OFF) -> Product:
    product = office.product()
    lines = _old_record(product, size, last_day)
    office.command("holdings", "import", "-", "--product", product.serno, lines=lines)
    return product


# The largest input, which several actions share. It takes the longest to make.
_moved_in = cache(_move_in)


@action("Replacing a lot's codes", "page", 1000)
def replace_lot(office: Office, size: int) -> None:
    product = office.stocked(size, _move_in(office, size))
    with office.timed():
        office.staff.open(f"{_upload_page(product)}/holders/replace")
        office.staff.press("Replace", reason="The supplier cancelled them")
    assert _count(Assignment, product_id=product.id, replaced=True) == _held(product) == size


@action("Extending a lot, and telling its holders", "page", 1000)
def extend_lot(office: Office, size: int) -> None:
    product, staff, later = _move_in(office, size), office.staff, FAR_OFF + timedelta(days=90)
    with office.timed():
        staff.open(f"{_upload_page(product)}/dates")
        staff.press("Save dates", expires_on=later, reason="The supplier extended them")
        staff.open(f"{_upload_page(product)}/holders/tell")
        staff.press("Mail the holders", reason="The supplier extended them")
    assert _count(Lot, product_id=product.id, expires_on=later) == 1


@action("Reminders, until all are mailed", "command", 500)
def reminders(office: Office, size: int) -> None:
    _move_in(office, size, clock.today() + timedelta(days=5))
    mails = office.rig.inbox.messages
    before = len(mails)

    def have_arrived() -> bool:
        return sum(b"Subject: Reminder" in mail.as_sent for mail in mails[before:]) == size

    with office.timed():
        office.command("reminders", "run")
        wait_until(have_arrived, "the reminders", PATIENCE)


@action("Moving in an old record", "command", HOLDERS)
def old_record(office: Office, size: int) -> None:
    with office.timed():
        product = _moved_in(office, size)
    assert _held(product) == size


@action("A supplier's usage report", "page", HOLDERS // 2)
def usage(office: Office, size: int) -> None:
    product = _moved_in(office, size * 2)
    codes = db.session.scalars(select(PoolCode.code).filter_by(product_id=product.id).limit(size))
    lines = ["Voucher Code,Status", *(f"{code},Used" for code in codes)]
    with office.timed():
        _upload(office, "/usage/import", product, lines, "Import")
    assert _count(PoolCode, product_id=product.id, used=True) == size


# Merchants and passes


@cache
def _merchant(office: Office) -> httpx.Client:
    merchant_id, [key] = open_shop(office.site, Role.VENDOR_ADMIN)
    top_ups.top_up(merchant_id, Money.whole(1_000_000, "USD"), COMMAND)
    preferences.change_limits({"messages_a_day": 10_000}, COMMAND)
    return office.client(key)


def _issue(office: Office, size: int) -> int:
    terms = {"count": size, "kind": "cash", "amount": "10.00", "currency": "USD"}
    reply = _merchant(office).post("/api/v1/vendor/batches", json=terms)
    return reply.raise_for_status().json()["data"]["id"]


@action("A batch of cash vouchers, until it is ready", "API", 5000)
def batch(office: Office, size: int) -> None:
    _merchant(office)
    with office.timed():
        batch_id = _issue(office, size)
    assert _count(Voucher, Voucher.processed_on.is_not(None), batch_id=batch_id) == size


@action("Sending a batch to a list", "page", 1000)
def send_batch(office: Office, size: int) -> None:
    batch_id, staff, before = _issue(office, size), office.staff, _count(Recipient)
    with office.timed():
        staff.open(f"/issuing/batches/{batch_id}/send")
        staff.press("Check the list", people=_people(size, f"batch{batch_id}"))
        staff.press(f"Send {size:,} vouchers")
    assert _count(Recipient) - before == size


@action("Cancelling a batch", "API", 2000)
def cancel_batch(office: Office, size: int) -> None:
    batch_id, merchant = _issue(office, size), _merchant(office)
    with office.timed():
        merchant.post(f"/api/v1/vendor/batches/{batch_id}/cancel", json={}).raise_for_status()
    assert _count(Voucher, batch_id=batch_id, outcome="cancelled") == size


@action("Creating activation codes", "page", 1000)
def activation_codes(office: Office, size: int) -> None:
    before = _count(ActivationCode)
    with office.timed():
        office.staff.open("/admin/activation-codes/bulk")
        office.staff.press("Create codes", count=size)
    assert _count(ActivationCode) - before == size


@action("Creating passes", "page", 10_000)
def passes(office: Office, size: int) -> None:
    before = _count(Pass)
    with office.timed():
        office.staff.open(f"{STAFF}/passes/new")
        office.staff.press("Create", type_id="day-trial", quantity=size)
    assert _count(Pass) - before == size


# Reading it all. These come last, when a round has added what it will.


def _export(office: Office, size: int, path: str, **query: object) -> bytes:
    product = _moved_in(office, size)
    with office.timed():
        office.staff.open(STAFF + path, product=product.id, **query)
    return office.staff.reply.content


@action("Exporting assignments as CSV", "page", HOLDERS)
def export_csv(office: Office, size: int) -> None:
    assert _export(office, size, "/assignments/export.csv").count(b"\n") == size + 1


@action("Exporting them as XLSX", "page", HOLDERS)
def export_xlsx(office: Office, size: int) -> None:
    file = BytesIO(_export(office, size, "/assignments/export.csv", format="xlsx"))
    sheet = CalamineWorkbook.from_filelike(file).get_sheet_by_index(0, load_merged_cells=False)
    assert sheet.height == size + 1


@action("A year's reports of stock, sales and use", "page", HOLDERS)
def reports(office: Office, size: int) -> None:
    product, year = _moved_in(office, size), {"from": clock.today() - timedelta(days=364)}
    with office.timed():
        for path in "/reports/use", "/reports/sales", "/reports":
            office.staff.open(STAFF + path, **year)
    assert product.title in office.staff.page.css_first("main").text()


@action("A backup", "command", HOLDERS)
def backup(office: Office, size: int) -> None:
    _moved_in(office, size)
    file = office.site.instance.parent / f"backup-{size}"
    with office.timed():
        office.command("backup", file)
    assert file.stat().st_size > size


@action("Checking the records", "command", HOLDERS)
def check(office: Office, size: int) -> None:
    _moved_in(office, size)
    with office.timed():
        office.command("check", "--records-only")
