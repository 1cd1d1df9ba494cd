"""Selling through other shops: their orders, what their programs read, and their buyers' links."""
