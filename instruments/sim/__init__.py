"""Simulated instruments, wired to one model of the board and its leads."""
