"""Asking AA what its customers have bought."""
