"""The audit log and Background work speak in sentences."""

import ast
import re
from pathlib import Path

from sqlalchemy import select

import voucher_app
from voucher_app.core.jobs import running
from voucher_app.core.jobs.outbox import OwedWork
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, transaction
from voucher_app.operations.health.sentences import Phrasebook
from voucher_app.vending.holdings import revoking

STAFF = "/admin/voucher-vending-machine"
ACTION = re.compile(r"[a-z_]+\.[a-z_]+")


def recorded_actions():
    """What is passed to `audit.record`, directly or as a variable named `action`."""
    for path in Path(voucher_app.__file__).parent.rglob("*.py"):
        if "audit.record(" in (source := path.read_text()):
            for node in ast.walk(ast.parse(source)):
                is_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "audit.record"
                if is_call or (
                    isinstance(node, ast.Assign) and "action" in ast.unparse(node.targets)
                ):
                    for part in ast.walk(node.args[1] if is_call else node.value):
                        if isinstance(part, ast.Constant) and ACTION.fullmatch(str(part.value)):
                            yield part.value


def lines(reply):
    return [" ".join(node.text().split()) for node in reply.page.css("main .sentence")]


def test_every_action_has_words_in_its_features_wording(site):
    actions = set(recorded_actions())
    assert {"product.added", "vouchers.held"} <= actions
    assert sorted(actions - Phrasebook().actions.keys()) == []


def test_every_job_has_words_of_its_own_in_its_features_wording(site):
    book = Phrasebook()
    ours = [n for n, job in running.registry.items() if job.work.__module__.startswith("voucher_")]
    assert sorted(set(ours) - book.jobs.keys()) == []
    for labels in ([*map(book.job_label, book.jobs)], [*map(book.action_label, book.actions)]):
        assert sorted({label for label in labels if labels.count(label) > 1}) == []
        assert [label for label in labels if re.search(r"[][{}_]|  | $", label)] == []


def test_a_sale_and_a_return_read_as_sentences_with_links_and_no_code(site, shop):
    shop.stock("SECRET-1")
    shop.buy("100")
    clerk = site.user("staff", name="Sample <b>Clerk")
    given = shop.assignment("SECRET-1")
    revoking.recycle(audit.Actor(clerk.id, "page"), given.id)
    reply = site.client(clerk).get(f"{STAFF}/audit")
    buyer = given.buyer.name or given.buyer.email
    said = lines(reply)
    assert f"Sample <b>Clerk returned a code for ASCS exam to the pool, from {buyer}." in said
    order = given.claim.order_serno
    assert f"The site noted that {buyer} is owed 1 code of ASCS exam for order {order}." in said
    links = {link.attributes["href"] for link in reply.page.css(".sentence a")}
    assert f"{STAFF}/buyers/{given.buyer_id}" in links
    assert f"{STAFF}/assignments/codes/{given.code_id}" in links
    assert "SECRET-1" not in reply.text


def test_a_page_is_linked_only_for_those_who_may_open_it(site, brand):
    url = f"{STAFF}/audit?action=merchant.added"
    staff, admin = (site.client(role).get(url) for role in ("staff", "admin"))
    assert lines(staff) == lines(admin) != []
    assert (len(staff.page.css(".sentence a")), len(admin.page.css(".sentence a"))) == (0, 1)


def test_an_unknown_action_and_a_row_that_is_gone_are_still_readable(site):
    with transaction():
        audit.record(audit.SYSTEM, "sample.made_up", ("samples", 1), due_on="2037-04-03")
        audit.record(audit.COMMAND, "code.archived", ("pool_codes", 7), customer_id=9)
    assert lines(site.client("staff").get(f"{STAFF}/audit"))[-2:] == [
        "The operator archived a code.",
        "The site recorded “Sample made up”: due on 04/03/2037.",
    ]


def test_work_that_went_wrong_names_its_subject(site, shop):
    with transaction():
        running.registry["vending.serve"].schedule(shop.product.id)
    with transaction():
        db.session.scalar(select(OwedWork).filter_by(kind="vending.serve")).last_error = "No."
    said = lines(site.client("staff").get(f"{STAFF}/work"))
    assert said == ["Give codes to those who wait for ASCS exam"]


def test_all_that_the_sample_site_did_has_words_and_links_that_open(site, samples):
    admin, book = site.client("admin"), Phrasebook()
    entries = {entry.action: entry for entry in db.session.scalars(select(audit.AuditEntry))}
    assert sorted(entries.keys() - book.actions.keys()) == []
    links = set()
    for action in entries:
        reply = admin.get(f"{STAFF}/audit?action={action}")
        assert [line for line in lines(reply) if re.search(r"[{}#]|\w:\w|None", line)] == []
        links |= {link.attributes["href"] for link in reply.page.css(".sentence a")[:2]}
    assert [link for link in links if admin.get(link).status_code >= 400] == []
