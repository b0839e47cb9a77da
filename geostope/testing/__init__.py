"""Small models and contract checks for the authors of plugins. They need no test framework.

A check returns nothing, or raises an AssertionError that says which promise was broken.
"""

from geostope.testing.formats import check_reader, check_surface_reader, check_writer
from geostope.testing.rules import check_constraint, check_optimizer
from geostope.testing.samples import make_stopes, small_model, small_plan
from geostope.testing.steps import check_step

__all__ = [
    "check_constraint",
    "check_optimizer",
    "check_reader",
    "check_step",
    "check_surface_reader",
    "check_writer",
    "make_stopes",
    "small_model",
    "small_plan",
]
