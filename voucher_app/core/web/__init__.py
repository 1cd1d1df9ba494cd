"""HTTP: the application, and what all pages, forms and calls share."""
