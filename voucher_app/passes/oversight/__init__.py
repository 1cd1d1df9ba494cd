"""What staff watch: counts, figures and alerts."""
