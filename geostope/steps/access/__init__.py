"""Keeping the stopes that pay for the ramps and drives that reach them."""
