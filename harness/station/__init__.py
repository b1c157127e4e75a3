"""The operator station: one page and a few JSON routes in front of the runner."""
