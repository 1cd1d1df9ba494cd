"""The site's processes, started and kept running."""
