"""The search box of every staff page. Each feature has its finders."""

import base64
from itertools import islice

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import staff_only
from voucher_app.core.features import MOST_FOUND, STAFF_PREFIX, Found, installed
from voucher_app.core.refusals import Misconfigured, Refusal
from voucher_app.core.storage import sealing
from voucher_app.core.web.menus import address_of

blueprint = Blueprint("search", __name__, url_prefix=f"{STAFF_PREFIX}/search")

LONGEST_TERM = 254
_PURPOSE = "search:"


@blueprint.post("")
@staff_only
def ask() -> ResponseReturnValue:
    """The term may be a code, so the results' address has it only sealed. "Back" then works."""
    term = request.form.get("term", "").strip()
    if len(term) > LONGEST_TERM:
        raise Refusal("search_too_long", f"A search is at most {LONGEST_TERM} characters.")
    sealed = base64.urlsafe_b64encode(sealing.seal(_PURPOSE + term)).decode()
    return redirect(url_for(".results", s=sealed), 303)


@blueprint.get("")
@staff_only
def results() -> ResponseReturnValue:
    term = _opened(request.args.get("s", ""))
    finders = (find for feature in installed(only_on=True) for find in feature.finders if term)
    kinds: dict[str, list[Found]] = {}
    for find in finders:
        for found in islice(find(term), MOST_FOUND + 1):
            if address_of(found.page):
                kinds.setdefault(found.kind, []).append(found)
    return render_template("operations/search.html", term=term, kinds=kinds, most=MOST_FOUND)


def _opened(sealed: str) -> str:
    """Empty for what this page did not seal: it must not open the database's secrets."""
    try:
        text = sealing.keyring().unseal(base64.urlsafe_b64decode(sealed))
    except (ValueError, Misconfigured):
        return ""
    return text.removeprefix(_PURPOSE) if text.startswith(_PURPOSE) else ""
