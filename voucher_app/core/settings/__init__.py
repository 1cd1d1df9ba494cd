"""What the operator sets: how settings are read, and those that every site has."""
