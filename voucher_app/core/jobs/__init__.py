"""Background work: what is owed, and the worker that does it."""
