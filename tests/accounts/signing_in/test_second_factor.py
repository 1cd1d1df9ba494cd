from datetime import timedelta

import pyotp
import pytest
import time_machine

from tests.support import meeting_point, on_both_databases, race
from voucher_app.accounts.models import Role
from voucher_app.accounts.people import staff
from voucher_app.accounts.signing_in import second_factor
from voucher_app.accounts.signing_in.credentials import check_password
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND

USERS = "/admin/voucher-vending-machine/users"


def give_code(client, code):
    page = client.get("/user/login/code")
    return client.submit(page, "Sign in", code=code, follow_redirects=False)


def reason(site, user, code=None):
    try:
        check_password(user.email, site.password, "here", code)
    except Refusal as refusal:
        return refusal.reason
    return "ok"


def test_enrolling_needs_a_code_and_the_password_and_shows_recovery_codes(site, signed_in_as):
    client = site.client("staff")
    elsewhere = site.client(client.user)
    page = client.submit(client.get("/user/account"), "Set up two-step")
    assert page.page.css_first("svg.qr")
    secret = page.page.css_first(".code code").text()
    code = pyotp.TOTP(secret).now()
    for typed in (
        {"code": "x", "current_password": site.password},
        {"code": code, "current_password": "x"},
    ):
        assert client.submit(page, "Turn on", **typed).status_code == 422
    assert not client.user.has_second_factor
    done = client.submit(page, "Turn on", code=code, current_password=site.password)
    codes = [item.text() for item in done.page.css("ul.mono li")]
    assert len(set(codes)) == 10
    assert signed_in_as(client) and not signed_in_as(elsewhere)
    stored = b"".join(file.read_bytes() for file in site.instance.glob("voucher.sqlite3*"))
    assert client.user.email.encode() in stored
    assert not any(each.encode() in stored for each in (secret, codes[0], site.password))


def test_the_password_alone_does_not_sign_in(site, enrol, sign_in, signed_in_as):
    user, client = site.user("staff"), site.client()
    next_code, _ = enrol(user)
    asked = sign_in(client, user.email, query="?destination=/x")
    assert signed_in_as(client) is None
    assert give_code(client, "12345").status_code == 401
    page = client.get(asked.location)
    assert client.submit(page, "Sign in", code=next_code(), follow_redirects=False).location == "/x"
    assert signed_in_as(client)


def test_the_second_step_needs_a_recent_first(site, enrol, sign_in):
    user, client = site.user(), site.client()
    _, codes = enrol(user)
    assert client.post("/user/login/code", data={"code": codes[0]}).location == "/user/login/email"
    sign_in(client, user.email)
    with time_machine.travel(clock.now() + timedelta(minutes=11)):
        assert client.get("/user/login/code").location == "/user/login/email"


def test_an_api_login_needs_a_code_too_and_each_works_once(site, enrol):
    user = site.user()
    next_code, codes = enrol(user)
    assert reason(site, user) == "second_factor_required"
    for code in (next_code(), codes[0].lower().replace("-", " ")):
        assert [reason(site, user, code) for _ in range(2)] == ["ok", "wrong_second_factor"]


def test_knowing_the_password_gives_only_a_few_guesses_at_the_code(site, enrol):
    user = site.user()
    next_code, _ = enrol(user)
    assert {reason(site, user, "é") for _ in range(5)} == {"wrong_second_factor"}
    assert reason(site, user, next_code()) == "rate_limited"


@pytest.mark.parametrize("by", ["reset", "invitation"])
def test_a_mailed_link_does_not_get_round_it(site, enrol, last_link, signed_in_as, by):
    user, client = site.user("staff"), site.client()
    _, codes = enrol(user)
    if by == "reset":
        client.post("/user/password", data={"email": user.email})
    else:
        staff.invite(COMMAND, user.email, Role.ADMIN)
    assert client.post(last_link(), data={"password": "a new one"}).location == "/user/login/code"
    assert signed_in_as(client) is None
    give_code(client, codes[0])
    assert signed_in_as(client)


def test_when_it_is_required_staff_can_do_nothing_but_enrol(site, enrol, signed_in_as):
    admin = site.client("admin")
    held = admin.submit(admin.get(USERS), "Require it of staff")
    assert "must set this up" in held.words
    assert admin.post("/user/account/keys").location == "/user/account/two-step"
    assert reason(site, admin.user) == "second_factor_not_set_up"
    assert signed_in_as(site.client("guest"))
    _, codes = enrol(admin.user)
    admin = site.client(admin.user)
    assert admin.get(USERS).status_code == 200
    refused = admin.post("/user/account/two-step/manage", data={"op": "off", "code": codes[0]})
    assert "must keep two-step sign-in on" in refused.words


def test_new_recovery_codes_replace_the_old_and_one_can_turn_it_off(site, enrol):
    user = site.user()
    _, old = enrol(user)
    client = site.client(user)
    page = client.get("/user/account/two-step/manage")
    new = client.submit(page, "Make new", code=old[0]).page.css_first("ul.mono li").text()
    assert "wrong" in client.submit(page, "Turn off", code=old[1]).words
    client.submit(page, "Turn off", code=new)
    assert reason(site, user) == "ok"
    assert site.mails()[-1].subject == "Two-step sign-in was turned off"


def test_another_admin_or_the_operator_rescues_a_lost_phone(site, enrol):
    one, other = site.user("admin"), site.user("admin")
    enrol(one), enrol(other)
    admin = site.client(one)
    for user in (one, other):
        admin.post(f"{USERS}/{user.id}/reset-second-factor")
    assert (one.has_second_factor, other.has_second_factor) == (True, False)
    assert site.run("users", "reset-second-factor", one.email).exit_code == 0
    assert not one.has_second_factor


def use_one_code_twice(site, enrol, monkeypatch):
    user = site.user()
    email, code = user.email, enrol(user)[0]()
    meet, use = meeting_point(2), second_factor._use_app_code
    monkeypatch.setattr(second_factor, "_use_app_code", lambda *given: [use(*given), meet()][0])
    outcomes = race(*[lambda: check_password(email, site.password, "here", code).id] * 2)
    return sum(outcome.ok for outcome in outcomes)


@on_both_databases
def test_a_code_sent_twice_at_once_works_once(site, enrol, monkeypatch):
    assert use_one_code_twice(site, enrol, monkeypatch) == 1


@on_both_databases
def test_control_without_the_lock_it_works_twice(site, enrol, monkeypatch, without_locks):
    assert use_one_code_twice(site, enrol, monkeypatch) == 2
