"""The pages: signing up, the admins', and a merchant's own under /vendor."""
