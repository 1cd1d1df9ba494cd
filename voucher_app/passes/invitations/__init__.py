"""Passes themselves: made, looked up, redeemed and revoked."""
