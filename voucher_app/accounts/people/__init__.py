"""Accounts over their life: registered, invited, reset and disabled."""
