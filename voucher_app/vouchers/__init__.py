"""Vouchers that we issue: prepared, then redeemed at a branch or cashed out."""
