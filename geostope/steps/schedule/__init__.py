"""The step that gives each stope, link and round of drive a period."""
