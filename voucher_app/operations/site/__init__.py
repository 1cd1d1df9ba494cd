"""Setting a site up."""
