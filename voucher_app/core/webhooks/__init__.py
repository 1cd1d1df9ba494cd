"""Signed webhooks, and the delivery of any message that is tried until it arrives."""
