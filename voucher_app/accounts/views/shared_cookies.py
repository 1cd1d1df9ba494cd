"""One sign-in for this site and AA's store, through cookies on their common domain."""

from flask import Response, after_this_request, request, session
from flask_login import current_user

from voucher_app.aa.replies import MAX_KEY, MAX_SESSION_ID
from voucher_app.aa.results import SignedIn
from voucher_app.aa.settings import AA_COOKIE_DOMAIN, is_connected
from voucher_app.accounts.signing_in import aa_identity, credentials
from voucher_app.accounts.views import browser
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal, TooMany
from voucher_app.core.settings.site import BASE_URL
from voucher_app.core.storage import sealing
from voucher_app.core.web.pages import is_api
from voucher_app.core.web.requests import client_address

NAMES = ("SSISID", "BREADCRUMB_SESSION_ID", "P_CUST_ID", "SSALOGIN")
RETRY_SECONDS = 60
_NOT_PAGES = (None, "static", "core.health", "core.theme", "core.logo")


def admit_arrival() -> None:
    """Before each page: sign in whoever AA's cookies name, asking AA once for each pair."""
    if request.method != "GET" or request.endpoint in _NOT_PAGES or is_api():
        return
    ams_id, session_id = _brought()
    if not (0 < len(ams_id) <= MAX_KEY and 0 < len(session_id) <= MAX_SESSION_ID):
        return
    if not is_connected() or _is_settled(ams_id, session_id) or not _gives_way_to(ams_id):
        return
    try:
        proof = aa_identity.prove_aa_session(ams_id, session_id, client_address())
        browser.begin(credentials.sign_in(proof))
    except (aa_identity.StoreUnreachable, TooMany):
        _settle(ams_id, session_id, retry_at=clock.now().timestamp() + RETRY_SECONDS)
    except Refusal:
        # Stale cookies, or an account that needs more than AA's word: the forms are still there.
        _settle(ams_id, session_id)
    else:
        _settle(ams_id, session_id)


def share(customer: SignedIn) -> None:
    if customer.session_id:
        _settle(customer.ams_id, customer.session_id)
    values = (customer.session_id, customer.breadcrumb_id, customer.ams_id, "yes")
    # Without a session to share, an earlier person's cookies must still go.
    _send(dict(zip(NAMES, values, strict=True)) if customer.session_id else {})


def clear() -> None:
    ignore_brought()
    _send({})


def ignore_brought() -> None:
    """A deliberate sign-in or sign-out beats whatever cookies the browser held before it."""
    _settle(*_brought())


def _brought() -> tuple[str, str]:
    return request.cookies.get("P_CUST_ID", ""), request.cookies.get("SSISID", "")


def _gives_way_to(ams_id: str) -> bool:
    """On a shared computer, the page must show the codes of whoever the store now sells to."""
    if not current_user.is_authenticated:
        return True
    return current_user.ams_id not in (None, ams_id) and not current_user.is_staff


def _mark(ams_id: str, session_id: str) -> str:
    return sealing.digest("aa cookies", f"{ams_id} {session_id}").hex()


def _settle(ams_id: str, session_id: str, retry_at: float | None = None) -> None:
    session[browser.AA_COOKIES_KEY] = [_mark(ams_id, session_id), retry_at]


def _is_settled(ams_id: str, session_id: str) -> bool:
    mark, retry_at = session.get(browser.AA_COOKIES_KEY, (None, None))
    is_due = retry_at is not None and retry_at <= clock.now().timestamp()
    return mark == _mark(ams_id, session_id) and not is_due


def _send(values: dict[str, str]) -> None:
    domain, secure = AA_COOKIE_DOMAIN.value, BASE_URL.value.startswith("https://")

    @after_this_request
    def set_cookies(response: Response) -> Response:
        for name in NAMES:
            if value := values.get(name):
                # The store's scripts may read who is signed in, but need no session id.
                secret = name.endswith(("SSISID", "SESSION_ID"))
                response.set_cookie(
                    name, value, domain=domain, secure=secure, httponly=secret, samesite="Lax"
                )
            else:
                response.delete_cookie(name, domain=domain, secure=secure)
        return response
