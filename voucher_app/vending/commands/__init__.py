"""Vending's commands, a module for each topic."""
