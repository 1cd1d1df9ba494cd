"""Recording an order that was paid some other way, and changing its quantity."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import EmailField, IntegerField, SelectField, StringField
from wtforms.validators import DataRequired, InputRequired

from voucher_app.aa.settings import is_connected
from voucher_app.accounts.access import current_actor, staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import NotFound
from voucher_app.core.storage.database import find, get
from voucher_app.core.web.forms import Form
from voucher_app.core.web.once import repeats_first
from voucher_app.vending.models import Buyer
from voucher_app.vending.orders.listings import OFFICE
from voucher_app.vending.orders.models import Order
from voucher_app.vending.shops import by_hand
from voucher_app.vending.views.forms import product_choices, to_choose

blueprint = Blueprint("by_hand", __name__, url_prefix=f"{STAFF_PREFIX}/buyers/orders")


class OrderForm(Form):
    product_id = SelectField("Product", [DataRequired("Choose a product.")], coerce=int)
    quantity = IntegerField("Quantity", [InputRequired()], default=1)
    reference = StringField(
        "Reference",
        [InputRequired()],
        description="The number of the purchase order or invoice. The buyer sees it.",
    )
    email = EmailField(
        "Buyer's e-mail address",
        description="All the codes go there, and the buyer can send them on to colleagues.",
    )
    name = StringField("Buyer's name (optional)")
    ams_id = StringField(
        "AMS ID (optional)",
        description="For a buyer in AA, who then finds the codes after signing in. They go to "
        "the address that is known already, if there is one. Leave out orders that AA has.",
    )


class QuantityForm(Form):
    quantity = IntegerField(
        "Quantity",
        [InputRequired()],
        description="A higher one sends more codes. For a refund, give what is left, or 0: you "
        "then choose which codes are taken back.",
    )


@blueprint.route("/new", methods=["GET", "POST"])
@staff_only
def new() -> ResponseReturnValue:
    form = OrderForm(obj=find(Buyer, request.args.get("buyer", 0, int)))
    form.product_id.choices = to_choose(dict(product_choices()))
    if form.validate_on_submit():
        with form.showing_refusals():
            what = form.product_id.data, form.quantity.data or 0, form.reference.data or ""
            whose = (field.data or "" for field in (form.email, form.name, form.ams_id))
            return _onward(by_hand.record(current_actor(), *what, *whose))
    return form.render("vending/shops/record.html", asks_ams_id=is_connected())


@blueprint.route("/<int:order_id>/quantity", methods=["GET", "POST"])
@staff_only
@repeats_first
def quantity(order_id: int) -> ResponseReturnValue:
    order = get(Order, order_id)
    if order.store != OFFICE:
        raise NotFound()
    form = QuantityForm(editing=lambda: {"quantity": by_hand.units_of(order)})
    if form.validate_on_submit():
        with form.showing_refusals():
            return _onward(
                by_hand.change_quantity(current_actor(), order_id, form.quantity.data or 0)
            )
    return form.render("vending/shops/quantity.html", order=order)


def _onward(recorded: by_hand.Recorded) -> ResponseReturnValue:
    if flag := recorded.state.flag:
        return redirect(url_for("troubles.flag", flag_id=flag.id))
    flash(recorded.sentence, "success" if recorded.new else "warning")
    return redirect(url_for("buyers.show", buyer_id=recorded.state.order.buyer_id))
