"""A plan's [stopes] and [walls] tables: the sizes and shapes that stopes may have."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geostope.blocks.read_options import Coordinate
from geostope.geometry.frame import Frame
from geostope.geometry.steps import steps_to_cover, steps_within
from geostope.geometry.stope_shape import Range, StopeShape
from geostope.geometry.wall_axes import WallAxes
from geostope.options import Options
from geostope.plan.ranges import (
    FLATTEST_DIP,
    LONGEST,
    NARROWEST_PANEL,
    STEEPEST_FLOOR,
    THICKEST_REEF,
    Dips,
    Distance,
    Meters,
    Overbreak,
    Sizes,
)

VERTICAL = (90.0, 90.0)
FLAT_DIPS = (0.0, 45.0)
"""The dips of a flat stope's floor and roof, where the plan gives none."""
WALL_STEPS_PER_HEIGHT = 40
"""Inclined walls move in steps of this share of the height: about a degree of dip."""
STEPS_IN_THICKNESS = 10
MOST_WALL_STEPS_PER_HEIGHT = 80
"""One true thickness takes the first number of steps, as far as the second allows."""
DIP_KEYS = ("dip", "hangingwall_dip", "footwall_dip")


def _as_point_in_plan(value: Any) -> Any:
    """Refuse anything but two numbers."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if not is_pair or any(isinstance(each, bool) for each in value):
        raise ValueError("give two numbers, as [east, north]")
    return value


PointInPlan = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_as_point_in_plan)]


class Pillars(Options):
    """stopes.pillars: the rock to leave between stopes."""

    length: Distance = Field(0.0, description="meters of rock left between stopes along strike")
    width: Distance = Field(0.0, description="meters of rock left between stopes across strike")
    height: Distance = Field(0.0, description="meters of rock left between stopes vertically")


class StopeRules(Options):
    """[stopes]: their sizes, and how they are arranged."""

    length: Sizes = Field(description="meters along strike: a number or [min, max]")
    width: Sizes = Field(description="meters across strike: a number or [min, max]")
    height: Sizes = Field(description="meters from floor to roof: a number or [min, max]")
    strike: Literal["x", "y", "auto"] | Annotated[float, Field(ge=-360, le=360)] = Field(
        "x", description='"x", "y", "auto", or an azimuth of at most 360 degrees'
    )
    orientation: Literal["steep", "flat"] = Field(
        "steep", description='"steep", or "flat" for panels whose floor and roof follow the ore'
    )
    framework: Literal["grid", "levels", "free"] | None = Field(
        None, description='"grid", "levels" or "free"'
    )
    pillars: Pillars = Field(
        default_factory=Pillars, description="a table of length, width and height"
    )
    outside: Literal["waste", "forbid"] = Field("waste", description='"waste" or "forbid"')
    step: tuple[Meters, Meters, Meters] | None = Field(
        None, description="[length, width, height] in meters"
    )
    floors: Annotated[tuple[float, ...], Field(min_length=1)] | None = Field(
        None, description="a list of the elevations that floors may have"
    )
    section_through: PointInPlan | None = Field(
        None, description="[east, north] in meters of a point on a section line"
    )
    partial: bool | Literal["infill"] = Field(
        False,
        description='half stopes: true to offer them anywhere, or "infill" beside whole stopes',
    )
    split: Annotated[float, Field(ge=NARROWEST_PANEL, le=LONGEST)] | None = Field(
        None, description="meters: wider stopes are cut into panels of at most this width"
    )

    @model_validator(mode="after")
    def _require_halves_of_one_size(self) -> Self:
        # Infill halves the least length, so that may have a range.
        axes = self.axes.fixed_axes if self.searches_halves else self.axes.fixed_axes[1:]
        for name in (("length", "width", "height")[axis] for axis in axes):
            least, most = getattr(self, name)
            if self.partial and least < most:
                raise ValueError(
                    f"stopes.partial makes halves of one {name}, and stopes.{name} is a range. "
                    "Give it as a number"
                    + (', or use partial = "infill"' if name == "length" else "")
                )
        return self

    @model_validator(mode="after")
    def _require_flat_panels_on_a_grid(self) -> Self:
        if not self.axes.flat:
            return self
        if self.framework not in (None, "grid"):
            raise ValueError(
                f'under stopes.orientation = "flat", stopes lie on a grid in plan, so '
                f'stopes.framework cannot be "{self.framework}". Leave it out'
            )
        if self.floors:
            raise ValueError(
                'under stopes.orientation = "flat", floors follow the ore. Leave stopes.floors out'
            )
        if self.split:
            raise ValueError(
                'under stopes.orientation = "flat", stopes.width already is the width of a panel. '
                "Leave stopes.split out"
            )
        if self.height[1] > THICKEST_REEF:
            raise ValueError(
                f"flat stopes may be at most {THICKEST_REEF:,} m high, and height reaches "
                f"{self.height[1]:,g}. Give the reef's greatest thickness, in meters"
            )
        return self

    @property
    def axes(self) -> WallAxes:
        """Along which axis the walls are free, and which are fixed."""
        return WallAxes(flat=self.orientation == "flat")

    @property
    def searches_halves(self) -> bool:
        """Whether halves compete with whole stopes in the search. Infill comes after it."""
        return self.partial is True

    @property
    def sizes(self) -> tuple[tuple[float, float], ...]:
        """The least and greatest length, width and height, in meters."""
        return (self.length, self.width, self.height)


class Walls(Options):
    """[walls]: how the hangingwall and footwall may lie, and how far they break."""

    dip: Dips | None = Field(None, description="degrees from horizontal: a number or [min, max]")
    hangingwall_dip: Dips | None = Field(None, description="degrees: a number or [min, max]")
    footwall_dip: Dips | None = Field(None, description="degrees: a number or [min, max]")
    max_turn: float = Field(0.0, ge=0, le=60, description="degrees off strike, in plan")
    step: Meters | None = Field(None, description="meters between wall positions")
    hangingwall_dilution: Overbreak = Field(0.0, description="meters of overbreak")
    footwall_dilution: Overbreak = Field(0.0, description="meters of overbreak")
    true_thickness: bool = Field(
        False, description="whether widths, pillars and overbreak are square to the wall"
    )
    smooth: Distance = Field(
        0.0, description="meters within which the corners of neighboring stopes are joined"
    )
    hangingwall_side: Literal["right", "left"] = Field(
        "right",
        description=(
            'which vertical wall is the hangingwall, looking along strike: "right" or "left"'
        ),
    )

    @property
    def stated_dips(self) -> dict[str, Range]:
        """The ranges of dip that the plan gives, by their keys."""
        return {key: getattr(self, key) for key in DIP_KEYS if getattr(self, key)}

    @property
    def box_dilution(self) -> tuple[float, float]:
        """Meters of overbreak on the right and on the left of a box, in an upright frame."""
        walls = self.hangingwall_dilution, self.footwall_dilution
        return walls if self.hangingwall_side == "right" else (walls[1], walls[0])

    @property
    def sloping(self) -> bool:
        """Whether a wall may be anything but the side of a box, in an upright frame.

        For any frame, ask the `StopeShape` from `Plan.stope_shape`.
        """
        may_lean = any(flattest < 90 for flattest, _ in self.stated_dips.values())
        return may_lean or self.max_turn > 0


def shape_in(frame: Frame, rules: StopeRules, walls: Walls) -> StopeShape:
    """Return the shapes that the two tables allow in a frame."""
    flat = rules.axes.flat
    dip = walls.dip or (FLAT_DIPS if flat else VERTICAL)
    dip_ranges = (walls.hangingwall_dip or dip, walls.footwall_dip or dip)
    rounding = step_for_thickness(rules, walls)
    return StopeShape(
        rules.sizes,
        dip_ranges if flat or walls.stated_dips else None,
        walls.max_turn,
        walls.hangingwall_dilution,
        walls.footwall_dilution,
        walls.hangingwall_side,
        up=tuple(frame.axes[:, 2].tolist()),
        true_thickness=walls.true_thickness,
        rounding=(walls.step or rounding) if rounding else 0.0,
        flat=flat,
    )


def step_for_thickness(rules: StopeRules, walls: Walls) -> float | None:
    """Return the default meters between inclined walls that keep one true thickness, else None.

    Such a stope is rounded up to whole steps. The step divides the thickness, and depends on the
    plan alone, so that a layout is held to the same rule at any price and in any model.
    """
    least, most = rules.sizes[rules.axes.free_axis]
    if not (walls.true_thickness and least == most and (rules.axes.flat or walls.sloping)):
        return None
    height, _ = rules.sizes[rules.axes.fixed_axes[1]]
    fewest = steps_to_cover(least, height / WALL_STEPS_PER_HEIGHT)
    affordable = steps_within(least, height / MOST_WALL_STEPS_PER_HEIGHT)
    return least / max(fewest, min(STEPS_IN_THICKNESS, affordable), 1)


def require_walls_to_fit(rules: StopeRules, walls: Walls) -> None:
    """Raise ValueError if the [walls] table does not go with the [stopes] table."""
    flat = rules.axes.flat
    for key, (flattest, steepest) in walls.stated_dips.items():
        if flat and steepest > STEEPEST_FLOOR:
            raise ValueError(
                f"walls.{key} limits the floor and roof of flat stopes, so it must be at most "
                f'{STEEPEST_FLOOR} degrees. For steeper ore, use stopes.orientation = "steep"'
            )
        if not flat and flattest < FLATTEST_DIP:
            raise ValueError(
                f"walls.{key} must be at least {FLATTEST_DIP} degrees for steep stopes. For "
                'flatter ore, use stopes.orientation = "flat"'
            )
    if flat and walls.max_turn:
        raise ValueError(
            'under stopes.orientation = "flat", the floor and roof may dip in any direction, '
            "within walls.dip. Leave walls.max_turn out"
        )
