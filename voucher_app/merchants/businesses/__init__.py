"""Merchants, with their plans, limits and branches."""
