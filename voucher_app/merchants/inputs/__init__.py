"""What may be sent in, whether by the API, a form, a command or a file."""
