import re
from functools import partial

import pytest

from tests.support import meeting_point, on_both_databases, race
from voucher_app.accounts import hooks
from voucher_app.accounts.models import Purpose, Role, User
from voucher_app.accounts.people import invitations, links, staff
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.merchants import models
from voucher_app.merchants.team import inviting, members, two_roles


@pytest.fixture
def invited_to_both(site, brand):
    """A user's id, and the tokens of their two open invitations."""
    user = site.user()

    def token():
        return re.search(r"token=(\w+)", site.mails()[-1].text)[1]

    staff.invite(COMMAND, user.email, Role.STAFF)
    to_staff = token()
    inviting.invite_user(
        brand.id, members.NewMember(user.email, models.Role.VENDOR_ADMIN, "Sample"), COMMAND
    )
    return user.id, [to_staff, token()]


def accept(token):
    invitations.accept(links.get_link(Purpose.INVITATION, token), None)


def test_a_cashier_cannot_be_invited_to_the_staff(site, brand):
    with pytest.raises(Refusal, match="works for a merchant"):
        staff.invite(COMMAND, brand.staff_email, Role.STAFF)
    assert site.mails() == []


@pytest.mark.parametrize("staff_first", [True, False])
def test_the_second_of_two_invitations_is_refused(site, invited_to_both, staff_first):
    user_id, tokens = invited_to_both
    first, second = tokens if staff_first else reversed(tokens)
    accept(first)
    with pytest.raises(Refusal, match=r"in use elsewhere|works for a merchant"):
        accept(second)
    assert get(User, user_id).is_staff is staff_first
    assert two_roles.people_with_both() == []


@on_both_databases
@pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "control"])
def test_two_invitations_accepted_at_once_give_one_role(
    request, invited_to_both, monkeypatch, guarded
):
    if not guarded:
        request.getfixturevalue("without_locks")
    meet = meeting_point(2, 0.2 if guarded else 20)
    for module, name in ((hooks, "joining_staff"), (members, "_require_free")):
        read = getattr(module, name)
        monkeypatch.setattr(module, name, lambda user, read=read: (read(user), meet())[0])
    outcomes = race(*(partial(accept, token) for token in invited_to_both[1]))
    assert sum(each.ok for each in outcomes) == 2 - guarded
    assert len(two_roles.people_with_both()) == (not guarded)


@pytest.fixture
def both(brand):
    """As an older release left them."""
    with transaction():
        for user_id in (brand.admin_id, brand.staff_id):
            db.session.get(User, user_id).role = Role.ADMIN.value


def test_a_device_of_somebody_with_both_roles_stays_within_its_merchant(
    site, brand, both, make_shop, issue_vouchers
):
    other = make_shop("Other Shop")
    theirs, ours = (issue_vouchers(shop)[0].batch_id for shop in (other, brand))
    order = {"count": 1, "merchant_id": other.id}
    cashier, owner = site.api(key=brand.staff_key), site.api(key=brand.admin_key)
    for device, hidden in ((cashier, 403), (owner, 404)):
        assert device.get(f"/api/v1/vendor/batches/{theirs}/export").status_code == hidden
        assert device.post("/api/v1/vendor/batches", json=order).status_code == 403
        assert device.get("/api/v1/platform/plans").status_code == 403
    assert [each["id"] for each in owner.get("/api/v1/vendor/batches").json["data"]] == [ours]
    assert site.client(brand.staff).get(f"/issuing/batches/{theirs}").status_code == 200


def test_admins_are_told_once_of_each_person_with_both_roles(site, brand, both):
    two_roles.tell_admins(0)
    two_roles.tell_admins(0)
    told = [mail for mail in site.mails() if "also works for a merchant" in mail.subject]
    assert len(told) == 2
    assert brand.name in told[0].text
    dashboard = site.client(brand.admin).get(STAFF_PREFIX, follow_redirects=True)
    assert f"also works for {brand.name}" in dashboard.words
