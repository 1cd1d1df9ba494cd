"""Stocking a pool from a supplier's file: reading it, previewing it and adding the batch."""
