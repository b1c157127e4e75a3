"""Puts a run together and faces people."""
