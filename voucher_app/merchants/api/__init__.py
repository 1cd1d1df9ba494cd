"""The JSON API: the admins' under /api/v1/platform, signing up, and a merchant's own."""
