"""Vouchers sent to a merchant's customers, by mail or SMS."""
