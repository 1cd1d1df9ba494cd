"""Each question about an order, in the words that staff read."""

from voucher_app.core.web.filters import plural
from voucher_app.vending.orders.models import Flag, Trouble
from voucher_app.vending.orders.rules import LARGEST_UNCHECKED_ORDER


def describe(flag: Flag) -> str:
    order = f"order {flag.order_serno}" if flag.order_serno else "an order without a number"
    store = "The shop" if flag.order_key.startswith("shop:") else "AA"
    listed, claimed = f"{flag.listed:,}", f"{flag.claimed:,}"
    return {
        Trouble.VANISHED: f"{store} no longer lists {order}, "
        f"which had {plural(flag.claimed, 'code')} given or due.",
        Trouble.SHRUNK: f"{store} now lists {listed} for {order}, not {claimed}.",
        Trouble.NEGATIVE: f"AA lists {listed} for {order}, which looks like a refund.",
        Trouble.REBOUNDED: f"The shop lowered {order} and then raised it to {listed}, "
        "which may be a late retry of an older call.",
        Trouble.OVERSIZED: f"{store} lists {listed} for {order}. "
        f"More than {LARGEST_UNCHECKED_ORDER:,} needs approval.",
        Trouble.UNDATED: f"AA gives no date for {order}, so it may have been filled by hand.",
        Trouble.REOPENED: f"{store} now lists {listed} for {order}, and the buyer has {claimed}. "
        "The rest were closed or taken back before the order changed.",
        Trouble.UNCREDITED: f"AA has undone the credit on {order}, for which codes were withheld.",
        Trouble.DUPLICATE: f"AA lists {order} under this buyer, but it was first seen under "
        "another. Their records may have been merged.",
        Trouble.GRANTED: f"Staff granted this buyer a code shortly before {order} was first seen. "
        "It may have been for that order.",
        Trouble.NAMESAKE: "A code was imported under this buyer's address, with no AMS ID. "
        f"It may be for {order}.",
    }[flag.trouble]
