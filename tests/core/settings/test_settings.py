import re
from pathlib import Path

import pytest

from voucher_app.core.refusals import Misconfigured
from voucher_app.core.settings import site
from voucher_app.core.settings.config import Config, declared


def test_the_environment_beats_the_file_as_an_editor_saves_it(tmp_path):
    lines = '\ufeffVOUCHER_SITE_NAME="Pay $5 Café"\r\n# note\r\nVOUCHER_TIMEZONE=Asia/Riyadh\r\n'
    (tmp_path / "settings.env").write_bytes(lines.encode())
    config = Config({"VOUCHER_INSTANCE": str(tmp_path), "VOUCHER_TIMEZONE": "Europe/Oslo"})
    assert config[site.SITE_NAME] == "Pay $5 Café"
    assert config[site.TIMEZONE].key == "Europe/Oslo"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("TIMEZONE", "Mars/Olympus"),
        ("TIMEZONE", "../etc"),
        ("BASE_URL", "vouchers.example.org"),
        ("BASE_URL", "https://example.org/vouchers"),
        ("DATABASE_URL", "mysql://user:hunter2@example.org/x"),
        ("SMTP_URL", "smtp://user:hunter2@example.org:port"),
        ("REDIS_URL", "localhost"),
        ("FEATURES", "vending,vouchers"),
        ("FEATURES", "coupons"),
        ("ACCENT_COLOUR", "red;}"),
    ],
)
def test_a_wrong_setting_is_named_and_its_password_is_not(tmp_path, name, value):
    with pytest.raises(Misconfigured, match=f"VOUCHER_{name} is wrong") as refusal:
        Config({"VOUCHER_INSTANCE": str(tmp_path), f"VOUCHER_{name}": value}).validate()
    assert "hunter2" not in str(refusal.value)


def test_the_manual_lists_exactly_the_settings_that_exist():
    manual = (Path(__file__).parents[3] / "docs/operators/settings.md").read_text()
    assert set(re.findall(r"`(VOUCHER_[A-Z_]+)`", manual)) == {*declared, "VOUCHER_INSTANCE"}


def test_a_feature_that_is_off_has_no_routes_or_menu_and_its_commands_say_how_to_turn_it_on(site):
    plain = site.restarted(FEATURES="vending")
    admin = plain.client(site.user("admin"))
    for path in ("/signup", "/redeem", "/bundles", "/vendor/till", "/api/v1/bundle"):
        assert site.client().get(path).status_code != 404
        assert admin.get(path).status_code == 404
    assert "Activation codes" not in admin.get("/", follow_redirects=True).words
    refused = plain.run("vouchers", "prepare")
    assert refused.exit_code == 1
    assert "VOUCHER_FEATURES=vending,merchants,vouchers" in refused.stderr


def test_cookies_are_secure_when_the_base_url_is_https(site):
    live = site.restarted(BASE_URL="https://localhost", FEATURES="vending")
    assert "Secure" in live.client().get("/user/login").headers["Set-Cookie"]
    assert "Secure" not in site.client().get("/user/login").headers["Set-Cookie"]


@pytest.mark.parametrize(("accent", "ink"), [("#ff0", "#000000"), ("003366", "#ffffff")])
def test_text_on_the_accent_colour_stays_readable(site, accent, ink):
    site.configure(ACCENT_COLOUR=accent)
    assert f"--on-accent: {ink}" in site.client().get("/theme.css").text


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ('VOUCHER_SITE_NAME="Ours\nVOUCHER_DATABASE_URL=hunter2', "quote"),
        ('VOUCHER_SITE_NAME="Ours\nVOUCHER_DATABASE_URL="hunter2"', "quote"),
        ("VOUCHER_SITE_NAME='Ours\nVOUCHER_DATABASE_URL=hunter2\n# the members'", "quote"),
        ("VOUCHER_DATABASE_URL: hunter2", "NAME=value"),
        ("VOUCHER_DATABASE_URL:hunter2?sslmode=require", "NAME=value"),
        ("VOUCHER_DATABASE_URL hunter2", "NAME=value"),
        ("set VOUCHER_DATABASE_URL=hunter2", "NAME=value"),
        ("hunter2", "NAME=value"),
        ("voucher_database_url=hunter2", "as VOUCHER_DATABASE_URL"),
        ("DATABASE_URL=hunter2", "as VOUCHER_DATABASE_URL"),
    ],
)
def test_a_line_that_would_be_passed_over_stops_the_program(tmp_path, lines, fault):
    (tmp_path / "settings.env").write_text(f"# ours\nexport TZ=UTC\n\n{lines}\n")
    with pytest.raises(Misconfigured, match=f"Line 4 of .*settings.env .*{fault}") as stopped:
        Config({"VOUCHER_INSTANCE": str(tmp_path)})
    assert "hunter2" not in str(stopped.value)
