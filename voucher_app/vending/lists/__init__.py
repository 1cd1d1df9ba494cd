"""The office's other files: old records, usage reports and lists of buyers to sync."""
