"""Who holds which bundle, and the ways of getting one."""
