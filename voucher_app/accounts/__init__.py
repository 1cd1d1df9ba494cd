"""People, sign-in, roles and API keys."""
