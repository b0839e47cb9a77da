"""Ore drives along the floors of steep stopes: where they run, and the step that digs them."""
