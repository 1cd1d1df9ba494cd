"""The database as a whole: migrated, backed up, restored, copied and re-sealed."""
