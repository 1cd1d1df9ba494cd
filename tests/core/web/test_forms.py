import warnings

import pytest
from werkzeug.datastructures import MultiDict
from wtforms import IntegerField
from wtforms.validators import NumberRange, Optional

from voucher_app.core.web.forms import Form

STAFF = "/admin/voucher-vending-machine"


class Counts(Form):
    ranged = IntegerField(validators=[Optional(), NumberRange(1, 10)])
    free = IntegerField(validators=[Optional()])


@pytest.mark.parametrize("typed", ["9" * 400, "-" + "9" * 400, "9" * 20], ids=len)
def test_an_enormous_number_is_refused_in_any_field(site, typed):
    with site.app.test_request_context():
        form = Counts(MultiDict({"ranged": typed, "free": typed}), meta={"csrf": False})
        assert not form.validate()
    assert form.ranged.errors[0] == form.free.errors[0] == "This number has too many digits."


def test_no_staff_page_gives_its_choices_in_a_shape_that_wtforms_is_dropping(site, samples):
    admin = site.client("admin")
    routes = [rule for rule in site.app.url_map.iter_rules() if "GET" in rule.methods]
    pages = [rule.rule for rule in routes if rule.rule.startswith(STAFF) and not rule.arguments]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        replies = [
            admin.get(f"{page}?merchant_id=1") for page in [*pages, f"{STAFF}/buyers/1/grant"]
        ]
    assert sum("<select" in reply.text for reply in replies) > 5
    assert [str(each.message) for each in caught if "wtforms" in str(each.message).lower()] == []
