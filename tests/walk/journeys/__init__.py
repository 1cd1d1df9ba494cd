"""Ways to the pages that no link leads to: results of forms, mailed links and work under way."""

from tests.walk.journeys import (
    accounts,
    merchants,
    moving_in,
    office,
    orders,
    passes,
    teams,
    vending,
    vouchers,
)

JOURNEYS = (
    vending.buy,
    vending.upload,
    vending.settle,
    moving_in.switch_over,
    office.look_around,
    orders.read_why,
    orders.decide,
    teams.send_to_a_team,
    teams.grant_to_a_class,
    vouchers.use_the_till,
    vouchers.cash_out,
    vouchers.correct_a_payout,
    vouchers.send_to_customers,
    passes.redeem_and_spend,
    passes.subscribe,
    merchants.apply,
    merchants.manage,
    accounts.register,
    accounts.accept_an_invitation,
    accounts.reset_a_password,
    accounts.confirm_an_address,
    accounts.meet_errors,
)
