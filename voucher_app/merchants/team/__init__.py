"""A merchant's users and their devices."""
