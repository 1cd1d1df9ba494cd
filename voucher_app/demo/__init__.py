"""Sample data, and local stand-ins for AA, mail, SMS and PayPal."""
