"""The default optimizer for inclined walls. docs/slice.md is a guide to it."""
