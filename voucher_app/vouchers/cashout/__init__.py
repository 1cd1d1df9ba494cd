"""Cashing out: the holder's pages, and payouts followed to their end."""
