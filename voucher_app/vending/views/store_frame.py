"""How a page offers AA's store: in a frame, in a tab of its own, or both."""

from voucher_app.aa.settings import shares_cookies
from voucher_app.core.settings.site import BASE_URL
from voucher_app.core.web.pages import allow_frame
from voucher_app.vending.preferences import FRAME_HOSTS, STORE_IN_FRAME


def offer(store_url: str) -> dict[str, bool]:
    """Lets this page frame the store if it is to, and returns the options of `ui.store_frame`."""
    if framed := STORE_IN_FRAME.get():
        for host in (store_url, *FRAME_HOSTS.get()):
            allow_frame(host if "://" in host else f"https://{host}")
    return {"framed": framed, "signed_in_there": shares_cookies(BASE_URL.value)}
