"""The pages of buyers and staff."""
