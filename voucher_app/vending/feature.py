"""What vending adds to the site."""

from voucher_app.accounts import hooks as account_hooks
from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vending import (
    buyer_views,
    checks,
    commands,
    customers,
    dispense,
    hooks,
    people,
    product_views,
    store_views,
    syncing,
)
from voucher_app.vending.alerts import part as alerts
from voucher_app.vending.office.part import PART as OFFICE
from voucher_app.vending.uploads import part as uploads


def _connect() -> None:
    account_hooks.aa_signed_in.connect(customers.refresh_on_sign_in)
    account_hooks.users_merged.connect(customers.follow_merge)
    hooks.restocked.connect(dispense.on_restock)
    hooks.confirmation_needed.connect(syncing.confirm_customer)


FEATURE = Feature(
    blueprints=[store_views.blueprint, buyer_views.blueprint, product_views.blueprint],
    commands=[commands.products_group, commands.codes_group, commands.sync],
    menu=[
        MenuEntry(
            "main", "Your vouchers", "vouchers_page.show", order=10, when=buyer_views.may_hold_codes
        ),
        MenuEntry("staff", "Products", "products.index", group="Vending", order=40),
    ],
    connect=[_connect],
    invariants=[
        checks.claims_match_codes,
        checks.lots_match_their_codes,
        checks.nobody_waits_beside_a_free_code,
    ],
    metrics=[checks.metrics],
    export_person=[people.export_person],
    erase_person=[people.erase_person],
    parts=[uploads.PART, alerts.PART, OFFICE],
)
