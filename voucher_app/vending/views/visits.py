"""The mailed links of a buyer with no account and of a recipient, and who may see codes."""

from flask import Blueprint, redirect, request, session, url_for
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import current_user, public
from voucher_app.accounts.views import browser, shared_cookies
from voucher_app.accounts.views.forms import EmailForm
from voucher_app.accounts.views.mailed import check_your_mail
from voucher_app.core.refusals import Unauthenticated
from voucher_app.core.web.once import lets_in, repeatable
from voucher_app.core.web.pages import render
from voucher_app.core.web.requests import client_address
from voucher_app.core.web.rules import Rule
from voucher_app.vending import buyers
from voucher_app.vending.holdings import visits
from voucher_app.vending.holdings.models import Visit
from voucher_app.vending.models import Buyer
from voucher_app.vending.sendings import links
from voucher_app.vending.stock import standing

blueprint = Blueprint("visits", __name__, url_prefix="/user/vouchers")
sent = Blueprint("sent_codes", __name__)


def _visit() -> Visit | None:
    token = session.get(browser.VISIT_KEY)
    visit = visits.find_visit(token) if token else None
    if token and visit is None:
        del session[browser.VISIT_KEY]
    return visit


@blueprint.app_template_global()
def visiting_buyer() -> Buyer | None:
    return visit.buyer if (visit := _visit()) else None


def reach() -> buyers.Reach:
    if current_user.is_authenticated:
        return buyers.Reach(buyers.ids_of(current_user))
    visit = _visit()
    return buyers.Reach([visit.buyer_id], visit.assignment_ids) if visit else buyers.Reach([])


def _require_buyer() -> None:
    if not (current_user.is_authenticated or visiting_buyer()):
        raise Unauthenticated()


buyers_only = Rule("signed in, or by a mailed link", _require_buyer, for_buyers=True)


@blueprint.route("/link", methods=["GET", "POST"])
@public
def ask() -> ResponseReturnValue:
    form = EmailForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            visits.ask_for_link(form.email.data or "", client_address())
            return check_your_mail(
                "If that address has exam vouchers here, a link is on its way to it."
                " We send at most five an hour."
            )
    return form.render("vending/shops/ask.html")


@blueprint.errorhandler(visits.DeadVisitLink)
def dead_link(dead: visits.DeadVisitLink) -> ResponseReturnValue:
    return render("vending/shops/ask.html", form=EmailForm(formdata=None), dead=dead), dead.status


@blueprint.route("/open", methods=["GET", "POST"])
@public
@lets_in
def arrive() -> ResponseReturnValue:
    token = request.args.get("token", "")
    if request.method != "POST":
        return render("vending/shops/arrive.html", buyer=visits.buyer_of(token))
    browser_token = visits.begin(token)
    browser.end()
    shared_cookies.clear()
    session[browser.VISIT_KEY] = browser_token
    return redirect(url_for("vouchers_page.show"), 303)


@sent.route("/exam-voucher", methods=["GET", "POST"])
@public
@repeatable
def show() -> ResponseReturnValue:
    token = request.args.get("token", "")
    if request.method == "POST":
        links.open_link(token)
        return redirect(url_for(".show", token=token), 303)
    sending = links.get(token)
    code = standing.of(sending.assignment)
    return render("vending/sendings/link.html", sending=sending, code=code, token=token)
