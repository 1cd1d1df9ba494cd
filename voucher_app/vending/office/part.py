"""What the staff pages add to the vending feature."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vending.office import (
    assignment_views,
    attention,
    buyer_views,
    dashboard_views,
    tallies,
    trouble_views,
)

PART = Feature(
    blueprints=[
        dashboard_views.blueprint,
        assignment_views.blueprint,
        buyer_views.blueprint,
        trouble_views.blueprint,
    ],
    menu=[
        MenuEntry("staff", "Dashboard", "dashboard.index", "Vending", order=0),
        MenuEntry("staff", "Assignments", "assignments.index", "Vending", order=10),
        MenuEntry("staff", "Buyers", "buyers.index", "Vending", order=11),
    ],
    attention=[attention.flagged_orders, attention.failing_syncs],
    invariants=[tallies.tallies_match_assignments],
)
