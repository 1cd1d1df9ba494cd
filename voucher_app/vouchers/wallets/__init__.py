"""A merchant's money, and the ledger of its movements."""
