"""Ambassadors issue passes, and are rewarded for the guests that they bring."""
