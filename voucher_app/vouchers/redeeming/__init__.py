"""Spending a voucher, at a till or for cash, and counting what was spent."""
