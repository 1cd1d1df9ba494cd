"""Voucher Vending Machine."""
