import smtplib
from email.message import EmailMessage

import httpx
import pytest

from voucher_app.demo.inbox import running


@pytest.fixture
def box():
    with running() as inbox:
        yield inbox


def send(box, timeout=10):
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = "a@example.org", "b@example.org", "Héllo"
    message.set_content("<b>Open</b> http://127.0.0.1:8000/user/reset?token=a.b-c\n")
    with smtplib.SMTP(box.smtp_url.removeprefix("smtp://"), 0, "localhost", timeout) as smtp:
        smtp.send_message(message)


def test_a_mail_can_be_read_in_the_browser_with_its_links_live(box):
    send(box)
    (link,) = box.wait_for(subject="Héllo", to="B@example.org").links
    assert "Héllo" in httpx.get(box.url, trust_env=False).text
    page = httpx.get(f"{box.url}/1", trust_env=False).text
    assert f'href="{link}"' in page
    assert "&lt;b&gt;Open" in page


@pytest.mark.parametrize(
    ("fault", "kept"),
    [("hang", 0), ("refuse", 0), ("reject", 0), ("drop", 0), ("drop_after_keeping", 1)],
)
def test_a_fault_fails_the_sender_and_then_passes(box, fault, kept):
    box.misbehave(fault, times=1)
    with pytest.raises(smtplib.SMTPException):
        send(box, timeout=0.5 if fault == "hang" else 10)
    send(box)
    assert len(box.messages) == kept + 1
