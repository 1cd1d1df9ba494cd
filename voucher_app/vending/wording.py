"""Vending's audit actions and jobs, in words."""

from typing import Any

from sqlalchemy.orm import joinedload

from voucher_app.core.wording import Noun, Page, Wording, page
from voucher_app.vending.attention import buyer_name
from voucher_app.vending.imports.models import Upload
from voucher_app.vending.models import Batch, Buyer, Claim, Lot, PoolCode, Product
from voucher_app.vending.orders.models import Flag
from voucher_app.vending.shops.models import Shop
from voucher_app.vending.syncs.models import Sync
from voucher_app.vending.webhooks import Webhook, WebhookMessage

ACTIONS = {
    "report.mailed": "mailed the report[ for {month}]",
    "sales.exported": "exported the sales report",
    "alert.sent": "sent a stock alert",
    "batch.costed": "set the supplier and cost of {it|an upload}",
    "batch.holders_told": "had the holders of {count|codes} of {it|an upload} told their dates",
    "batch.lot_withdrawn": "withdrew {count|codes} of one lot of {it|an upload}",
    "batch.redated": "changed the dates of {it|an upload}",
    "batch.replaced": "had {count|codes} of {it|an upload} replaced",
    "batch.stocked": "added {count|codes} in {it|an upload}",
    "batch.withdrawn": "withdrew {count|codes} of {it|an upload}",
    "buyer.address_corrected": "corrected the address of {it|a buyer}",
    "buyer.gone_from_aa": "noted that AA no longer knows {it|a buyer}",
    "buyer.joined": "joined {former_id|another buyer} to {it|a buyer}",
    "buyer.link_used": "opened the page of {it|a buyer} by its mailed link",
    "buyer.note_removed": "removed a note on {it|a buyer}",
    "buyer.noted": "left a note on {it|a buyer}",
    "claim.cancelled": "cancelled {it|a claim}[ of {customer_id}]",
    "claims.added": "noted that {it|a buyer} is owed {count|codes}[ of {product_id}][ for {order}]",
    "claims.renumbered": "matched {count|claims} of {it|a buyer} to AA's new order numbers",
    "code.archived": "archived {it|a code}[ held by {customer_id}]",
    "code.assigned": "gave {it|a code} to {customer_id|a buyer}",
    "code.cancelled": "noted that {it|a code} was cancelled by its issuer",
    "code.exchanged": "exchanged {it|a code}[ held by {customer_id}] for another exam's",
    "code.forwarded": "sent {it|a code} to a recipient",
    "code.granted": "granted {it|a code} to {customer_id|a buyer}",
    "code.moved": "moved {it|a code} to {customer_id|another buyer}[, from {former_id}]",
    "code.recycled": "returned {it|a code} to the pool[, from {customer_id}]",
    "code.redated": "changed the dates of {it|a code}",
    "code.released": "put {it|a code} that was set aside back in stock",
    "code.replaced": "replaced {it|a code}[ held by {customer_id}]",
    "code.said_used": "said that they have used {it|a code}[ of {customer_id}]",
    "code.unsaid_used": "took back their word that {it|a code} is used",
    "buyers.exported": "exported the list of buyers",
    "waiting.exported": "exported the list of waiting claims[ of {it}]",
    "codes.exported": "exported assigned codes[ of {it}]",
    "codes.listed": "listed the codes of {it|a product}",
    "codes.read": "read {count|codes}[ of {it}]",
    "codes.resent": "mailed {count|codes} again to {it|a buyer}",
    "code.unsellable": "set aside {it|a code}, which was spent or cancelled before it was sold",
    "codes.set_aside": "set aside {count|codes}[ of {it}] after a restore",
    "flag.approved": "approved {order|a held order}[ of {it}]",
    "flag.moved": "settled {order|a flagged order}[ of {it}] by moving its codes",
    "flag.raised": "flagged {order|an order}[ of {it}] for staff to decide",
    "flag.released": "let {order|a flagged order}[ of {it}] stand",
    "flag.returned": "closed the flag on {order|an order}[ of {it}], which the store lists again",
    "flag.settled": "settled the flag on {order|an order}[ of {it}]",
    "holdings.imported": "imported holdings[ of {it}][, giving {assigned|codes} to their holders]",
    "list.begun": "uploaded a file[ for {kind}]",
    "list.discarded": "discarded an uploaded list",
    "list.synced": "had AA asked about {buyers|buyers} in a list[, as a dry run: {dry_run}]",
    "order.changed": "changed {order|an order}[ of {it}] to {count|units}",
    "order.closed": "closed {order|an order}[ of {it}]",
    "order.empty": "sent an order with no lines[, {reference}][ of {store}]",
    "order.filled": "had {order|an order}[ of {it}] filled",
    "order.recorded": "recorded {order|an order}[ of {it}] for {count|units}",
    "product.added": "added {it|a product}[, sold as {serno}]",
    "product.edited": "edited {it|a product}[: {fields}]",
    "product.linked": "linked {it|a product} to a store product[, {store_serno}]",
    "product.unlinked": "unlinked {it|a product} from a store product[, {store_serno}]",
    "reminders.answered": "chose whether reminders go out[: {turned_on}]",
    "roster.downloaded": "downloaded a roster of {count|codes}[ of {it}]",
    "sending.opened": "opened the private link to {it|a code}[ of {customer_id}]",
    "sendings.reminded": "reminded colleagues of {count|unopened links}",
    "sending.taken_back": "took back the unopened link to {it|a code}",
    "shop.changed": "changed the connection to {it|a shop}",
    "shop.connected": "connected {it|a shop}",
    "shop.disconnected": "disconnected {it|a shop}",
    "shop.invoice_declined": "gave no codes for an invoice of {it|a shop}[: {reference}]",
    "shop.invoice_filled": "had codes sent for an invoice of {it|a shop}[: {reference}]",
    "sync.dismissed": "dismissed the failing sync of {it|a buyer}",
    "sync.requested": "asked AA for the orders of {it|a buyer}",
    "upload.begun": "began to upload {it|a file}[ for {product_id}]",
    "upload.discarded": "discarded a file that was uploaded",
    "usage.imported": "imported a usage report[ for {it}][, marking {used|codes} as used]",
    "webhook.added": "added {it|a webhook}",
    "webhook.removed": "removed {it|a webhook}",
    "webhook.secret_replaced": "replaced the signing secret of {it|a webhook}",
}

JOBS = {
    "vending.alert_after_fall": "Check whether the last sales left stock low",
    "vending.alerts": "Look for low and expiring stock of exam vouchers",
    "vending.monthly_report": "Mail last month's report",
    "vending.clear_lists": "Clear away the results of uploaded lists",
    "vending.clear_stagings": "Clear away the codes of uploads that were never finished",
    "vending.clear_uploads": "Clear away old uploaded files",
    "vending.follow_up": "Look again for the purchase of {customer_id|buyers} after a store visit",
    "vending.forget_old_syncs": "Clear away old syncs",
    "vending.forget_webhooks": "Clear away old webhook messages",
    "vending.free_withdrawn_codes": "Finish withdrawing {pool_batch_id|an upload}",
    "vending.look_up_changed": "Look up the buyers whose records changed in AA",
    "vending.poll_shop": "Ask {shop_id|a shop} for its new and changed orders",
    "vending.poll_shops": "Have each connected shop asked for its orders",
    "vending.lot_task": "Replace the codes of an upload, or tell their holders the dates",
    "vending.read_aa_queue": "Ask AA whose records have changed",
    "vending.reconsider": "Go over the orders of {product_id|a product} after it changed",
    "vending.remind": "Remind people of unused codes that end soon",
    "vending.take_back": "Take back the codes of a large refund",
    "vending.serve": "Give codes to those who wait for {product_id|a restocked product}",
    "vending.serve_all": "Look for waiting buyers who can now have a code",
    "vending.set_aside_spent": "Set aside our own vouchers that were spent while in stock",
    "vending.shop_notice": "Read an order that a shop has called about",
    "vending.sync": "Ask AA for the orders of {sync_id|buyers}",
    "vending.sync_list": "Ask AA about each buyer in a list",
    "vending.upload": "Read and stock {upload_id|an uploaded file}",
    "vending.watch_for_refunds": "Check recent orders for refunds",
    "vending.webhook": "Send {webhook_message_id|a webhook}",
}


def _buyer(row: Any) -> str:
    return buyer_name(row.buyer)


def _buyers_page(row: Any) -> Page:
    return page("buyers.show", buyer_id=row.buyer_id)


def _webhooks_page(_row: Any) -> Page:
    return page("webhooks.index")


NOUNS = [
    Noun(
        Product,
        "Product",
        lambda product: product.title,
        lambda product: page("products.edit", product_id=product.id),
        keys=["product_id"],
    ),
    Noun(
        Buyer,
        "Buyer",
        buyer_name,
        lambda buyer: page("buyers.show", buyer_id=buyer.id),
        keys=["customer_id", "former_id"],
    ),
    Noun(
        PoolCode,
        "Code",
        lambda code: f"a code for {code.lot.batch.product.title}",
        lambda code: page("assignments.code", code_id=code.id),
        load=[joinedload(PoolCode.lot).joinedload(Lot.batch).joinedload(Batch.product)],
    ),
    Noun(
        Batch,
        "Upload",
        lambda batch: f"upload {batch.id} of {batch.product.title}",
        lambda batch: page("pool_batches.show", batch_id=batch.id),
        keys=["pool_batch_id"],
        load=[joinedload(Batch.product)],
    ),
    Noun(
        Upload,
        "Uploaded file",
        lambda upload: f"“{upload.source}”",
        lambda upload: page("uploads.show", kind=upload.kind, upload_id=upload.id),
        keys=["upload_id"],
    ),
    Noun(
        Claim,
        "Claim",
        lambda claim: f"a claim to {claim.product.title}",
        _buyers_page,
        load=[joinedload(Claim.product)],
    ),
    Noun(Flag, "Flagged order", _buyer, _buyers_page, load=[joinedload(Flag.buyer)]),
    Noun(Sync, "Sync", _buyer, _buyers_page, keys=["sync_id"], load=[joinedload(Sync.buyer)]),
    Noun(
        Shop,
        "Shop",
        lambda shop: f"the shop “{shop.name}”",
        lambda shop: page("shops.show", shop_id=shop.id) if shop.key else page("shops.index"),
        keys=["shop_id"],
    ),
    Noun(Webhook, "Webhook", lambda hook: f"the webhook to {hook.host}", _webhooks_page),
    Noun(
        WebhookMessage,
        "Webhook message",
        lambda message: f"the webhook “{message.event}” to {message.webhook.host}",
        _webhooks_page,
        keys=["webhook_message_id"],
        load=[joinedload(WebhookMessage.webhook)],
    ),
]

STORE_JOBS = ("vending.forget_old_syncs", "vending.read_aa_queue", "vending.watch_for_refunds")

WORDING = Wording(ACTIONS, JOBS, NOUNS, STORE_JOBS)
