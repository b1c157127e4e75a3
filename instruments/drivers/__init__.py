"""One driver per command family."""
