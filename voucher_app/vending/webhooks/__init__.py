"""Signed webhooks that tell the association's own programs of codes, orders and stock."""
