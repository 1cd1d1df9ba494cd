from dataclasses import replace
from pathlib import Path

import pytest

from voucher_app.core.refusals import Misconfigured
from voucher_app.demo import samples
from voucher_app.passes.catalogue import SHIPPED
from voucher_app.passes.catalogue.reading import read_catalogue


def text_of(period):
    return period and period.text


def test_the_shipped_catalogue_has_the_documented_bundles_and_pass_types():
    shipped = read_catalogue(SHIPPED)
    assert {
        each.id: (text_of(each.lasts), each.tokens, text_of(each.refresh), each.cap)
        for each in shipped.bundles.values()
    } == {
        "default": (None, 0, None, None),
        "test": ("P1D", 0, None, None),
        "day-guest": ("P1D", 3, None, 10),
        "invited-guest": ("P1M", 3, "P1M", None),
        "resident-guest": (None, 3, "P1M", None),
        "resident-pro": ("P1Y", 100, "P1M", None),
    }
    assert {
        each.id: (each.bundle, each.email_locked, each.uses, text_of(each.valid))
        for each in shipped.pass_types.values()
    } == {
        "test-access": ("test", False, 1, "P7D"),
        "day-trial": ("day-guest", False, 1, "P1D"),
        "invited-guest": ("invited-guest", True, 1, "P1M"),
        "resident-guest": ("resident-guest", True, 1, None),
        "resident-pro-comp": ("resident-pro", True, 1, "P1Y"),
        "group-invite": ("invited-guest", False, 10, "P1M"),
        "campaign": ("invited-guest", False, 1, "P3D"),
    }


def test_the_demos_catalogue_differs_only_in_its_products():
    demo = read_catalogue(Path(samples.__file__).with_name("catalogue.toml"))
    shipped = read_catalogue(SHIPPED)
    assert demo.activities.pop("practice-exam").product
    sold = shipped.bundles["resident-pro"].subscription
    demo.bundles["resident-pro"] = replace(demo.bundles["resident-pro"], subscription=sold)
    assert demo == shipped


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("cap = 10", "cap = ", r"Invalid value \(at line 21"),
        ("cap = 10", 'cap = "ten"', r"bundles.day-guest.cap \(line 21\): Must be a whole"),
        ("cap = 10", "kap = 10", r"bundles.day-guest.kap \(line 21\): Unknown field"),
        ("cap = 10", "cap = -1", r"bundles.day-guest.cap .*greater than or equal to 0"),
        ('name = "Day guest"', "", r"bundles.day-guest.name \(line 16\): Missing"),
        ('"P7D"', '"a week"', r"pass_types.test-access.valid .*ISO 8601"),
        ("[bundles.test]", "[bundles.Test]", r"bundles.Test .*lower-case"),
        ('bundle = "test"', 'bundle = "gone"', r'test-access.bundle .*no bundle "gone"'),
        ('bundle = "test"', 'bundle = "default"', r'test-access.bundle .*not obtained by "pass"'),
        ('["test"]', '["gone"]', r'activities.sandbox.bundles .*no bundle "gone"'),
        ('["test"]', '["test"]\ncost = 1', r"sandbox.bundles .*no tokens to pay"),
        ('"/submit"', '"/submit/*"', r"activities.submit.paths.0 .*plain path"),
        ("cost = 1\n", "cost = 1\nproduct = 5\n", r'submit.bundles .*"day-guest" by asking'),
        ("cost = 1\n", "cost = 1\nproduct = 5\n", r'"invited-guest" through a campaign pass'),
        ('["test"]', '["test"]\nproduct = 5', r"sandbox.cost .*at least one token"),
        ("tokens = 100", "tokens = 100\ncap = 5", r"resident-pro.cap .*cannot have a cap"),
        ("tokens = 100", "", r"resident-pro.refresh .*no tokens"),
        ('"subscription", "pass"', '"pass"', r"resident-pro.subscription "),
        ('["automatically"]', '["automatically"]\ntokens = 1', r"default.obtained "),
        ("redeemed = 15", "redeemed = 5", r"campaign.tiers "),
        ('pass_type = "campaign"', 'pass_type = "gone"', r"campaign.pass_type .*no pass type"),
    ],
)
def test_a_mistake_is_reported_with_its_place(tmp_path, old, new, said):
    path = tmp_path / "catalogue.toml"
    path.write_text(SHIPPED.read_text().replace(old, new))
    with pytest.raises(Misconfigured, match=said):
        read_catalogue(path)


@pytest.mark.parametrize(
    "content",
    [b"\xff\xfe", b"a = " + b"[" * 5000, b"#" * 1_000_001, b"bundles = 1", b"[bundles]\na = 1"],
    ids=["not UTF-8", "too deep", "too large", "no table", "no inner table"],
)
def test_a_file_that_is_no_catalogue_is_named(tmp_path, content):
    (tmp_path / "catalogue.toml").write_bytes(content)
    with pytest.raises(Misconfigured, match=r"catalogue\.toml"):
        read_catalogue(tmp_path / "catalogue.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_catalogue_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "catalogue.toml"
    path.write_text(SHIPPED.read_text(), encoding=encoding, newline="\r\n")
    assert read_catalogue(path) == read_catalogue(SHIPPED)


@pytest.mark.parametrize(
    ("content", "said"),
    [(b"", "It is empty"), (b'[bundles.a]\nname = "Acc\xe8s"', "Line 2 .* Save it as UTF-8")],
)
def test_an_emptied_or_wrongly_saved_catalogue_says_what_to_do(tmp_path, content, said):
    (tmp_path / "catalogue.toml").write_bytes(content)
    with pytest.raises(Misconfigured, match=said):
        read_catalogue(tmp_path / "catalogue.toml")


def test_the_site_does_not_start_on_a_mistaken_catalogue(site, club):
    club.edit_catalogue(("cap = 10", "cap = 1.5"))
    with pytest.raises(Misconfigured, match=r"bundles\.day-guest\.cap"):
        site.restarted()
