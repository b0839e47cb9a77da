"""What each wall adds to a stope, straight from the source blocks."""
