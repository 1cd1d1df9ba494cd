"""The pages of guests, ambassadors and staff."""
