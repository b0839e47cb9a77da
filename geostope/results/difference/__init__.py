"""What changed between two results: their settings, their figures and their rock."""
