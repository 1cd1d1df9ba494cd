"""What staff see of the sign-ins that AA refused."""

from collections.abc import Iterator
from datetime import datetime

from flask import Blueprint, url_for

from voucher_app.aa.settings import is_connected
from voucher_app.accounts.access import staff_only
from voucher_app.accounts.signing_in.aa_refusals import Way, record_of
from voucher_app.core.features import STAFF_PREFIX, Attention
from voucher_app.core.web.pages import render

pages = Blueprint("aa_sign_ins", __name__, url_prefix=STAFF_PREFIX)


@pages.get("/aa-sign-ins")
@staff_only
def index() -> str:
    records = [record_of(way) for way in Way]
    return render(
        "accounts/signing_in/aa_sign_ins.html", records=records, moment=datetime.fromisoformat
    )


def set_up_faults() -> Iterator[Attention]:
    for record in map(record_of, Way) if is_connected() else ():
        if record.looks_like_a_fault:
            yield Attention(
                f"AA keeps refusing sign-ins {record.way.words}",
                f"{record.in_a_row:,} in a row. The last reason: {record.reasons[0]['words']}",
                url_for("aa_sign_ins.index"),
                "See why",
            )
