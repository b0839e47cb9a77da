"""The step for `walls.smooth`: neighboring stopes share the corners of their walls."""
