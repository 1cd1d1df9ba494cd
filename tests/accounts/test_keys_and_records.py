import json

import pytest

from voucher_app.accounts import hooks, personal_data
from voucher_app.accounts.models import User
from voucher_app.accounts.signing_in import api_keys
from voucher_app.accounts.signing_in.credentials import check_password
from voucher_app.core import clock
from voucher_app.core.features import Person
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import transaction

KEYS = "/user/account/keys"


def test_the_commands_make_a_confirmed_guest_and_a_key(site):
    add = ("users", "add", "Guest@Example.org", "--role", "guest", "--password-stdin")
    assert site.run(*add, input="a good password\n").exit_code == 0
    assert "already has an account" in site.run(*add, input="a good password\n").stderr
    user = check_password("guest@example.org", "a good password", "here")
    assert user.confirmed_email == "guest@example.org"
    key = json.loads(site.run("api-keys", "create", user.email, "--json").stdout)["key"]
    assert api_keys.find_live_key(key).user_id == user.id
    site.run("users", "set-password", user.email, "--password-stdin", input="another one\n")
    assert api_keys.find_live_key(key) is None
    assert "No local account" in site.run("api-keys", "create", "nobody@example.org").stderr


def test_another_package_can_refuse_a_key(site, monkeypatch):
    def refuse(user, key):
        raise Refusal("full", "No more devices.")

    monkeypatch.setattr(hooks.key_creating, "_receivers", [refuse])
    result = site.run("api-keys", "create", site.user().email)
    assert result.exit_code != 0
    assert "No more devices." in result.stderr


def test_a_key_is_shown_once_and_only_its_owner_revokes_it(site):
    client = site.client("guest")
    key = client.submit(client.get(KEYS), "Create key", name="Script").page.css_first(".code code")
    row, page = api_keys.find_live_key(key.text()), client.get(KEYS)
    assert "Script" in page.words and key.text() not in page.text
    assert site.client("guest").post(f"{KEYS}/{row.id}/revoke").status_code == 404
    client.submit(page, "Revoke")
    assert api_keys.find_live_key(key.text()) is None


def test_a_person_holds_a_limited_number_of_keys(site, monkeypatch):
    monkeypatch.setattr(api_keys, "MOST_OWN_KEYS", 2)
    client = site.client("guest")
    assert [client.post(KEYS).status_code for _ in range(3)] == [200, 200, 422]


def test_an_erased_person_leaves_a_blank_row_and_a_free_address(site, enrol, signed_in_as):
    user = site.user("staff", "kim@example.org", "Kim Sample")
    enrol(user)
    client, person = site.client(user), Person(user.id, (user.email,), None)
    client.post(KEYS, data={"name": "Kim's laptop"})
    assert "Kim's laptop" in str(personal_data.export_person(person))
    with transaction():
        personal_data.erase_person(person)
    assert "kim" not in str(personal_data.export_person(person)).lower()
    assert signed_in_as(client) is None
    assert site.user("guest", "kim@example.org").id != user.id
    assert site.violations() == []


def test_the_last_admin_cannot_be_erased(site):
    admin = site.user("admin")
    with pytest.raises(Refusal, match="last admin"), transaction():
        personal_data.erase_person(Person(admin.id, (admin.email,), None))


@pytest.mark.parametrize(
    ("damage", "words"),
    [("disabled_at", "still has a sign-in"), ("email_confirmed_at", "no confirmed address")],
)
def test_the_audit_notices_a_broken_rule(site, damage, words):
    user: User = site.client("staff").user
    with transaction():
        setattr(user, damage, None if getattr(user, damage) else clock.now())
    assert [words in found for found in site.violations()] == [True]
