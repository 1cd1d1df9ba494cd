"""What a cashier does, from a device or a browser."""
