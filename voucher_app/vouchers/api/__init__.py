"""The merchant's JSON API, under /api/v1/vendor."""
