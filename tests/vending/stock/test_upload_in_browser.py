import pytest
from playwright.sync_api import expect

from tests.vending.stock.files import CODES, xlsx
from voucher_app.vending.stock import pending


@pytest.mark.parametrize("javascript", [True, False])
def test_staff_stock_a_pool_from_a_workbook(shop, browse, pooled, monkeypatch, javascript):
    # With JavaScript it counts as large, and so goes through the progress pages.
    if javascript:
        monkeypatch.setattr(pending, "SMALL_BYTES", 0)
    workbook = xlsx(Order=[[f"PO-100{row}", code] for row, code in enumerate(CODES)])
    page = browse("staff", java_script_enabled=javascript)
    page.goto("/admin/voucher-vending-machine/upload")
    file = {"name": "order.xlsx", "mimeType": "application/octet-stream", "buffer": workbook}
    page.get_by_label("File").set_input_files(file)
    page.get_by_role("button", name="Preview").click()
    page.get_by_label("Column 2").check()
    page.get_by_role("button", name="Continue").click()
    page.get_by_role("button", name="Confirm and add 3 codes").click()
    expect(page.get_by_text("Added 3 codes to ASCS exam as upload 1.")).to_be_visible()
    assert pooled() == CODES
