"""Telling staff that stock is low or about to expire."""
