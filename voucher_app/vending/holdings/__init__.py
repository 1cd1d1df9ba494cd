"""Codes that buyers hold: shown, mailed and taken back."""
