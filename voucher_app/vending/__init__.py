"""Pools of outside codes, bought in AA and dispensed."""
