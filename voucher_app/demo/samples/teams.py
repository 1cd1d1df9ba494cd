"""An employer whose technicians have their codes in each way, and a winner with no account."""

from sqlalchemy import select

from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.demo.samples import PASSWORD, Sample
from voucher_app.sheets.people import Person
from voucher_app.vending.buyers import Reach
from voucher_app.vending.models import Product
from voucher_app.vending.orders import claims
from voucher_app.vending.sendings import links, sending
from voucher_app.vending.stock import whereabouts
from voucher_app.vending.syncs import syncing

EMPLOYER_ID = "90040"


def add(sample: Sample) -> None:
    product = db.session.scalars(select(Product).filter_by(serno="5001")).one()
    sample.store.add_customer(
        EMPLOYER_ID, username="employer", password=PASSWORD, name="Sample Employer"
    )
    sample.store.buy(EMPLOYER_ID, product.serno, 8, day=clock.today())
    theirs = Reach([syncing.sync_now(COMMAND, EMPLOYER_ID).buyer_id])
    team = [
        sending.Pairing(
            code.assignment.id, f"technician{number}@example.org", f"Sample Technician {number}"
        )
        for number, code in enumerate(sending.free_codes(theirs)[product][:5], 1)
    ]
    sending.send_all(COMMAND, theirs, team[:4], by_link=True, note="This note is sample data.")
    sending.send_all(COMMAND, theirs, team[4:], by_link=False)
    for pairing in team[:2]:
        links.open_link(whereabouts.of(pairing.assignment_id).sendings[0].token or "")
    winner = Person(1, "Sample Winner", "winner@example.org")
    claims.grant_to_all(COMMAND, product.id, [winner], "A sample scholarship")
