"""The things that add up over rock."""

from typing import Literal, NamedTuple


class Quantity(NamedTuple):
    """Something that adds up over rock. It is hashable, so that grids can keep their totals of it.

    ``Quantity("among", "ROCK", ("oxide",))`` is the volume of oxide, and ``stopes.total`` adds one
    up.

    =========  ==================================================================
    kind       What is added up
    =========  ==================================================================
    value      Net money. `detail` may hold the number of one realization.
    revenue    The money that comes in, after dilution and loss.
    added      The part of the value that comes from economics.dilution.
    tonnes     Tonnes in place.
    metal      Tonnes in place times `field`, of which barren blocks have none.
    milled     Tonnes that reach the mill, after dilution and loss.
    delivered  Those tonnes times their grade of `field`.
    recovered  The delivered tonnes times `field`, times its recovery.
    received   As `delivered`, but blocks outside the zone keep their grade.
    weighted   The tonnes of whole blocks times `field`, in barren blocks too.
    known      The tonnes of whole blocks where `field` is not missing.
    waste      Tonnes that lose money, or are below any economics.cutoff.
    own        Tonnes of the zone's own blocks.
    zoned      To a class of ground, the tonnes of all zones' blocks. Else as `own`.
    absent     Cubic meters that no block describes, and that are not mined.
    mined      Cubic meters of the voids and the backfill of [[mined]].
    fill       Tonnes of that backfill.
    of_fill    The part of the value that comes from it, with its dilution.
    among      Cubic meters where `field` is one of `detail`.
    between    Cubic meters where `field` is in the range `detail`.
    =========  ==================================================================

    Of a block that is partly filled, `among` and `between` count the part that it describes, or
    all of it with `whole_blocks`. That also makes them, and `absent`, take no heed of [[mined]].
    """

    kind: Literal[
        "value",
        "revenue",
        "added",
        "tonnes",
        "metal",
        "milled",
        "delivered",
        "recovered",
        "received",
        "weighted",
        "known",
        "waste",
        "own",
        "zoned",
        "absent",
        "mined",
        "fill",
        "of_fill",
        "among",
        "between",
    ]
    field: str = ""
    detail: tuple[float | str, ...] = ()
    whole_blocks: bool = False


VALUE = Quantity("value")
REVENUE = Quantity("revenue")
ADDED_VALUE = Quantity("added")
TONNES = Quantity("tonnes")
MILLED = Quantity("milled")
WASTE = Quantity("waste")
OWN = Quantity("own")
ZONED = Quantity("zoned")
ABSENT = Quantity("absent")
MINED = Quantity("mined")
FILL = Quantity("fill")
FILL_VALUE = Quantity("of_fill")
