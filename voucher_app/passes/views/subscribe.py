"""Subscribing in AA's store, and coming back for the bundle."""

from flask import Blueprint, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from voucher_app.aa import settings as aa
from voucher_app.accounts.access import current_actor, current_user, signed_in
from voucher_app.core import clock
from voucher_app.core.refusals import NotFound
from voucher_app.core.storage.database import find
from voucher_app.core.web.pages import render
from voucher_app.core.web.throttle import Throttle
from voucher_app.passes import subscriptions
from voucher_app.passes.bundles import holders
from voucher_app.passes.bundles.models import HeldSubscription
from voucher_app.passes.catalogue import Bundle, catalogue
from voucher_app.passes.catalogue.entries import Subscription
from voucher_app.vending.syncs import following, syncing
from voucher_app.vending.syncs.models import Outcome, Sync
from voucher_app.vending.views.store import offer_store

blueprint = Blueprint("subscribe", __name__, url_prefix="/bundles/<bundle_id>/subscribe")

_CHECKS = Throttle("passes.subscription", "10/minute")


@blueprint.app_template_global()
def held_subscriptions() -> list[tuple[Bundle, HeldSubscription]]:
    ams_id = current_user.ams_id if current_user.is_authenticated else None
    return subscriptions.held(ams_id) if ams_id else []


def _on_sale(bundle_id: str) -> tuple[Bundle, Subscription]:
    bundle = catalogue().bundles.get(bundle_id)
    if bundle is None or bundle.subscription is None or not bundle.listed:
        raise NotFound()
    return bundle, bundle.subscription


@blueprint.get("")
@signed_in
def store(bundle_id: str) -> str:
    bundle, terms = _on_sale(bundle_id)
    store_url, offer = None, {}
    if current_user.ams_id and aa.is_connected():
        store_url = aa.client().storefront_url(terms.product, current_user.ams_id)
        offer = offer_store(store_url)
        following.visit_store(current_user)
    return render_template(
        "passes/bundles/subscribe.html",
        bundle=bundle,
        store_url=store_url,
        offer=offer,
        connected=aa.is_connected(),
    )


@blueprint.post("")
@signed_in
def check(bundle_id: str) -> ResponseReturnValue:
    _on_sale(bundle_id)
    if not current_user.ams_id:
        return redirect(url_for(".store", bundle_id=bundle_id), 303)
    _CHECKS.spend(current_user.id)
    sync = syncing.sync_soon(current_actor(), current_user.ams_id, "return")
    return redirect(url_for(".result", bundle_id=bundle_id, sync_id=sync.id), 303)


@blueprint.get("/<int:sync_id>")
@signed_in
def result(bundle_id: str, sync_id: int) -> str:
    bundle, _ = _on_sale(bundle_id)
    sync = find(Sync, sync_id)
    if sync is None or not current_user.ams_id or sync.buyer.ams_id != current_user.ams_id:
        raise NotFound()
    held = holders.held_by(current_user.id, clock.now())
    return render(
        "passes/bundles/subscribed.html",
        fragment="result",
        bundle=bundle,
        waiting=sync.finished_at is None,
        answered=sync.outcome in (Outcome.OK, Outcome.EMPTY),
        holding=next((each for each in held if each.bundle_id == bundle_id), None),
    )
