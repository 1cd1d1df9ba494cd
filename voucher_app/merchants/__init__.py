"""Activation codes, sign-ups, plans, branches and their staff."""
