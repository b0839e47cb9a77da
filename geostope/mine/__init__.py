"""A plan as a mine of one zone or more: preparing its zones, and solving them together."""
