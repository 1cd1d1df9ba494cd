"""Requests past a limit. A chunked body has no declared length to refuse it by."""

import io

import pytest

pytestmark = pytest.mark.whole_site

UPLOAD = "/admin/voucher-vending-machine/upload"
JSON = "application/json"
FORM = "application/x-www-form-urlencoded"
PARTS = "multipart/form-data; boundary=b"
FILE = b'--b\r\nContent-Disposition: form-data; name="file"; filename="codes.txt"\r\n\r\n'


class Endless(io.RawIOBase):
    def __init__(self, start):
        self.start = start

    def readinto(self, buffer):
        piece, self.start = self.start[: len(buffer)], self.start[len(buffer) :]
        buffer[:] = piece.ljust(len(buffer), b"A")
        return len(buffer)


@pytest.mark.parametrize(
    "length",
    [{"HTTP_TRANSFER_ENCODING": "chunked"}, {"CONTENT_LENGTH": str(2**40)}],
    ids=["chunked", "declared"],
)
@pytest.mark.parametrize(
    ("path", "content_type", "start"),
    [
        pytest.param("/api/v1/signup", JSON, b'{"email": "', id="json"),
        pytest.param("/user/login/email", FORM, b"email=", id="form"),
        pytest.param(UPLOAD, PARTS, FILE, id="upload"),
    ],
)
def test_an_endless_body(site, capped, path, content_type, start, length):
    client = site.client("staff" if path == UPLOAD else None)
    sent = {"wsgi.input": Endless(start), "wsgi.input_terminated": True, **length}
    options = {"content_type": content_type, "environ_overrides": sent}
    assert capped(lambda: client.post(path, **options).status_code) == 413


def test_an_upload_of_countless_parts(site, capped):
    client, body = site.client("staff"), (FILE + b"A\r\n") * 500_000
    assert capped(lambda: client.post(UPLOAD, data=body, content_type=PARTS).status_code) == 413


@pytest.mark.parametrize(
    ("body", "cause"),
    [(b"[" * 1_000_000, "32 levels"), (b"9" * 1_000_000, "too large")],
    ids=["nesting", "digits"],
)
def test_json_within_the_size_limit(site, capped, body, cause):
    client = site.api("guest")
    assert cause in capped(lambda: client.post("/api/v1/pass", data=body, content_type=JSON).text)
