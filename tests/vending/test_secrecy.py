import logging

from voucher_app.core.jobs import redis


def test_no_code_or_aa_password_is_in_the_database_file_the_logs_or_redis(shop, inbox, caplog):
    for logger in (None, "voucher_app"):
        caplog.set_level(logging.DEBUG, logger)
    # The mail server is not the product's, and logs what it receives.
    caplog.set_level(logging.ERROR, "mail.log")
    caplog.handler.setLevel(logging.DEBUG)
    codes = ["Tiger-Lily-4471", "Moss-Rose-9013", "Sea-Holly-2290"]
    password = shop.aa.vendor_password
    run = shop.site.run
    shop.stock(*codes)
    shop.buy("100", 2)
    buyer = shop.buyer("100")
    assert codes[0] in buyer.get("/user/vouchers").text
    shop.site.work()
    inbox.wait_for(text=codes[0])
    # These mails are still in the outbox when the search is made.
    buyer.post(f"/user/vouchers/{shop.assignment(codes[0]).id}/send", data={"email": "a@b.org"})
    reason = f"{codes[1].upper()} was refused"
    assert run("codes", "replace", codes[1], "--product", "5001", "--reason", reason).exit_code == 0
    shop.aa.failure_message = f"Bad vendorPassword {password}"
    shop.aa.misbehave("failure")
    assert shop.sync("100").troubled

    files = b"".join(file.read_bytes() for file in shop.site.instance.glob("*.sqlite3*")).lower()
    logs = "".join(str(vars(record)) + record.getMessage() for record in caplog.records).lower()
    queued = b"".join(key + (redis.client().dump(key) or b"") for key in redis.client().scan_iter())
    assert b"buyer100@example.org" in files
    assert "/user/vouchers" in logs
    for secret in map(str.lower, [*codes, password]):
        assert secret.encode() not in files + queued.lower()
        assert secret not in logs
