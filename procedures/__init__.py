"""What is done to a board."""
