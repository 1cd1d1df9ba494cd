"""The database: transactions, guards, sealing, the audit log and preferences."""
