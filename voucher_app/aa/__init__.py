"""The Association Anywhere client: protocol only, no database."""
