import pytest

from voucher_app.aa.framing import forbidden_by

STORE, SITE = "https://members.example.org/live/shop", "https://vouchers.example.org"


@pytest.mark.parametrize(
    ("options", "policy", "allowed"),
    [
        ("", "", True),
        ("deny", "", False),
        ("SAMEORIGIN", "default-src 'self'", False),
        ("ALLOW-FROM https://other.example", "", True),  # browsers ignore it
        ("DENY", "frame-ancestors https://vouchers.example.org", True),
        ("", "script-src 'self'; frame-ancestors 'self' *.example.org", True),
        ("", "frame-ancestors https:", True),
        ("", "frame-ancestors 'self'", False),
        ("", "frame-ancestors 'none'", False),
        ("", "frame-ancestors example.org vouchers.example.org:8443", False),
        ("", "frame-ancestors *, frame-ancestors 'none'", False),
    ],
)
def test_a_frame_is_judged_as_a_browser_would(options, policy, allowed):
    headers = {"x-frame-options": options, "content-security-policy": policy}
    assert (forbidden_by(headers, STORE, SITE) == "") == allowed
