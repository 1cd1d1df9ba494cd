"""Is all well? The check, the audit of the records, the audit log and owed work."""
