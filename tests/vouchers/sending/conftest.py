import pytest


@pytest.fixture
def vouchers(brand, issue_vouchers):
    return issue_vouchers(brand, 3, kind="till", description="A sample coffee")


@pytest.fixture
def send(site, brand, vouchers):
    """`send("ann@example.org", {"phone": …})` calls the API for the batch of `vouchers`."""
    path = f"/api/v1/vendor/batches/{vouchers[0].batch_id}/send"

    def call(*people, key=brand.admin_key, headers=None, **body):
        listed = [{"email": each} if isinstance(each, str) else each for each in people]
        return site.api(key=key).post(path, json={"recipients": listed, **body}, headers=headers)

    return call
