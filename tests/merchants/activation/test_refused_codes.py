from functools import partial

import pytest
from sqlalchemy import select

from tests.support import meeting_point, on_both_databases, race
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, get
from voucher_app.merchants.activation import applying
from voucher_app.merchants.activation.models import Signup
from voucher_app.merchants.models import Merchant

MISTYPED = {"code": "EXPO-2O27"}


def test_the_admin_sees_what_was_typed_and_must_choose_a_plan(site, platform, gold):
    signup_id, admin = platform.apply(MISTYPED).id, site.client("admin")
    page = admin.get("/admin/signups")
    assert "They typed EXPO-2O27" in page.words
    assert "Choose a plan, or attach a code" in admin.submit(page, "Approve Sample Bakery").words
    assert db.session.scalar(select(Merchant)) is None

    admin.submit(admin.get("/admin/signups"), "Approve Sample Bakery", plan_id="gold")
    signup = get(Signup, signup_id)
    assert (signup.merchant.plan_id, signup.refused_code) == ("gold", None)


def test_a_program_must_choose_a_plan_too(platform):
    signup = platform.apply(MISTYPED)
    error = platform.promote(signup).json["error"]
    assert (error["http_status"], error["code"]) == (422, "PLAN_REQUIRED")
    assert f"signups/{signup.id}/code" in error["fields"]["plan_id"][0]
    assert db.session.scalar(select(Merchant)) is None
    chosen = platform.promote(signup, plan_id="trial_unlimited")
    assert chosen.json["data"]["plan_id"] == "trial_unlimited"


def test_a_code_revoked_after_the_page_was_opened_does_not_become_the_trial(site, platform, gold):
    code, admin = platform.create(plan_id="gold"), site.client("admin")
    platform.apply(code)
    page = admin.get("/admin/signups")
    platform.do(code, "revoke")
    assert "Choose a plan, or attach a code" in admin.submit(page, "Approve Sample Bakery").words


def test_the_right_code_is_attached_and_then_grants_its_plan(site, platform, gold):
    code = platform.create(code="EXPO-2027", plan_id="gold")
    signup, admin = platform.apply(MISTYPED), site.client("admin")
    assert "There is no such code" in admin.submit(admin.get("/admin/signups"), "Attach").words
    page = admin.submit(admin.get("/admin/signups"), "Attach", activation_code="expo 2027")
    assert "Grants Gold" in page.words

    late = platform.call(
        "POST", f"signups/{platform.apply(MISTYPED).id}/code", activation_code="EXPO-2027"
    )
    assert "hold the code's remaining uses" in late.json["error"]["fields"]["activation_code"][0]
    assert platform.promote(signup).json["data"]["plan_id"] == "gold"
    assert platform.read(code)["used_count"] == 1
    assert site.violations() == []


@on_both_databases
@pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "control"])
def test_an_application_takes_one_of_two_codes(request, site, platform, monkeypatch, guarded):
    signup_id = platform.apply(MISTYPED).id
    codes = [platform.create()["code"] for _ in range(2)]
    if not guarded:
        request.getfixturevalue("without_locks")
    meet, judge = meeting_point(2, 0.2 if guarded else 20), applying.judge
    monkeypatch.setattr(applying, "judge", lambda code: (judge(code), meet())[0])

    def attach(code):
        applying.attach(signup_id, code, COMMAND)

    assert sum(each.ok for each in race(*(partial(attach, c) for c in codes))) == 2 - guarded
    assert (site.violations() == []) is guarded


def test_a_codes_link_fills_the_form_and_survives_a_mistake(site, platform):
    code, visitor = platform.create(), site.client()
    page = site.client("admin").get(f"/admin/activation-codes/{code['id']}")
    assert code["signup_url"] in page.words
    picture = site.client("admin").get(f"/admin/activation-codes/{code['id']}/qr.png")
    assert picture.data.startswith(b"\x89PNG")

    form = visitor.get(code["signup_url"])
    again = visitor.submit(form, "Send application", company_name="Bakery", contact_name="Sam")
    assert again.status_code == 422
    visitor.submit(again, "Send application", email="sam@example.org")
    assert platform.read(code)["held_count"] == 1


def test_replies_have_the_names_that_earlier_systems_used(platform):
    code = platform.create()
    merchant = platform.promote(platform.apply(code, "first@example.org")).json["data"]
    platform.apply(code)
    failed, promoted, _ = platform.usages(code)["data"]
    assert (failed["status"], failed["failure_reason"]) == (failed["outcome"], failed["reason"])
    assert (promoted["status"], promoted["failure_reason"]) == ("promoted", None)
    assert promoted["used_by_email"] == "first@example.org"
    assert (promoted["company_id"], promoted["used_at"]) == (merchant["id"], promoted["created_at"])
    error = platform.do(code, "revoke").json["error"]
    assert (error["code"], error["fields"]) == ("CODE_NOT_ACTIVE", {"status": ["used"]})
