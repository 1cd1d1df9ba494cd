"""The pools: uploading codes, counting them, and taking them out."""
