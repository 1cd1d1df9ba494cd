"""Activation codes, and the applications that turn into merchants with what a code promised."""
