"""Which receivers may be named."""

from contextlib import suppress
from ipaddress import ip_address

import httpx

from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.config import Setting
from voucher_app.core.settings.site import networks
from voucher_app.core.web.outside import Declined
from voucher_app.core.webhooks.addresses import check_addresses

# Private networks that webhooks may go to all the same, such as 10.1.0.0/16.
WEBHOOK_ALLOWED_NETWORKS = Setting("WEBHOOK_ALLOWED_NETWORKS", networks, default=networks(""))


def whole_url(typed: str) -> str:
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(typed)
        if url.scheme in ("http", "https") and url.host and " " not in typed:
            return typed
    message = "Give the webhook's whole address, starting with https://."
    raise Refusal("invalid_webhook_url", message, field="webhook_url")


def refuse_private_url(url: str) -> None:
    """An early answer for what is plainly private. A name is judged each time it is resolved."""
    host = httpx.URL(url).raw_host.decode().rstrip(".")
    if host.rpartition(".")[2] == "localhost":
        host = "127.0.0.1"
    try:
        with suppress(ValueError):
            check_addresses([ip_address(host)], WEBHOOK_ALLOWED_NETWORKS.value)
    except Declined as private:
        raise Refusal("private_webhook", str(private), field="webhook_url") from None
