"""Where a class of ground may make a stope. Its stopes earn from all rock, so a rule must say."""

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.quantities import OWN, TONNES, ZONED
from geostope.economics.rock import Rock
from geostope.stopes.constraint import Constraint, RockConstraint, RockRule
from geostope.stopes.stopes import Stopes

HALF = 0.5 - 1e-5
"""A stope that a boundary halves suits both classes, however its corners were rounded."""
LEAST_SHARE = 0.001
"""Of all of a stope's tonnes. With fewer of its own, it only touches the class."""
OF_THE_ZONED = {OWN: 1.0, ZONED: -HALF}
OF_ALL = {OWN: 1.0, TONNES: -LEAST_SHARE}


class OwnGround(RockConstraint):
    """Allow a class the stopes in which at least half of the zoned tonnes are its own."""

    name = "own_ground"
    reads_value = False

    def __str__(self) -> str:
        return "at least half of the zoned rock in a stope must be of the stope's zone"

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the tonnes as mined, with the overbreak."""
        return is_own_ground(stopes.total(OWN), stopes.total(ZONED), stopes.total(TONNES))

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """Both shares add up over rock. The second binds only where ore is in no zone."""
        rock = stopes.rock
        rules = RockRule.of_terms(rock, OF_THE_ZONED)
        if ((rock.value > 0) & (rock.amounts(ZONED) == 0)).any():
            rules += RockRule.of_terms(rock, OF_ALL)
        return rules


def is_own_ground(own: Floats, zoned: Floats, tonnes: Floats) -> Mask:
    """Return which stopes a class may have, by their tonnes. With no zoned rock, none may."""
    return np.asarray(own >= np.maximum(HALF * zoned, LEAST_SHARE * tonnes))


def class_rules(rock: Rock) -> list[Constraint]:
    """Return what a zone's stopes must keep for being those of a class, if it is one."""
    if rock.zoned is None or rock.members is None or len(rock.members) == len(rock.source.model):
        return []
    return [OwnGround()]
