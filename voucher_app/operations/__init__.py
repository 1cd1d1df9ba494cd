"""Running a site: serving, checks, backups, metrics and the audit log."""
