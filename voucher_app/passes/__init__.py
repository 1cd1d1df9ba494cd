"""Passes, bundles, tokens and campaigns."""
