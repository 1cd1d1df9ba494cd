"""Fault drills: real processes under load, broken on purpose, then held to their promises."""
