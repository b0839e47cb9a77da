"""The fields of a model as a plan's economics read them."""

import re
from collections import Counter
from collections.abc import Sequence
from copy import copy
from fnmatch import fnmatchcase

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.messages import prefixed
from geostope.blocks.model import BlockModel, folded
from geostope.blocks.selection import InFiles
from geostope.errors import InputError, listing
from geostope.plan.economics_table import Economics, Metal


class Fields:
    """Gives fields with their blanks and simulated grades, and keeps what is to be said of them.

    Attributes
    ----------
    simulated : dict of str to list of str
        The fields of each simulated metal, in order, by the metal's name in lower case.
    realizations : int
        How many orebodies are simulated, or 0.
    missing : dict of str to int
        How many blocks lack each field that was `read`.
    outside_zone, as_waste, barren : (blocks,) arrays of bool, or None
        The blocks that count as having no grade: those outside the zone, those of
        economics.as_waste, and both together.
    warnings : list of str
    assumptions : list of str
        What was assumed of the rock beyond the model.
    """

    def __init__(
        self,
        model: BlockModel,
        economics: Economics,
        other_metals: Sequence[Metal] = (),
        in_files: InFiles | None = None,
    ) -> None:
        self.model = model
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.missing: dict[str, int] = {}
        self._money = [name for name in (economics.nsr, economics.block_value) if name]
        self.simulated = {
            folded(metal.name): self._realizations_of(metal)
            for metal in economics.metals
            if metal.realizations
        }
        # All zones report every grade, also one that only another zone's pattern defines.
        known = {*map(folded, model.fields), *self.simulated}
        borrowed = [each for each in other_metals if each.realizations and each.key not in known]
        self._patterns = {each.key: self._realizations_of(each) for each in borrowed}
        self._patterns |= self.simulated
        self._simulated_names = {
            metal.key: metal.name for metal in (*borrowed, *economics.metals) if metal.realizations
        }
        self.realizations = self._count_realizations()
        self._waste_selections = economics.as_waste
        self._in_files = in_files
        self.warnings += self._find_barren(outside_zone=None)
        self._all_waste = self.as_waste
        """That of the whole model, which its parts and the pieces of its blocks inherit."""

    def on(
        self, model: BlockModel, blocks: Integers | slice, outside_zone: Mask | None
    ) -> "Fields":
        """Return the fields of some `blocks` of the whole model. Some may earn a zone nothing.

        What has been said of the whole model holds for them too.
        """
        fields = copy(self)
        fields.model = model
        fields.outside_zone = outside_zone
        fields.as_waste = None if self._all_waste is None else self._all_waste[blocks]
        fields.barren = _either(outside_zone, fields.as_waste)
        return fields

    def in_pieces(self, model: BlockModel, blocks: Integers) -> "Fields":
        """Return the fields of a whole model of pieces, each of some block or, for -1, of none."""
        fields = copy(self)
        if self._all_waste is not None:
            fields._all_waste = self._all_waste[blocks] & (blocks >= 0)
        return fields.on(model, slice(None), outside_zone=None)

    def without_money(self) -> "Fields":
        """Return the same fields as a cut-off alone reads them, to which none is money."""
        fields = copy(self)
        fields._money = []
        return fields

    def spelling(self, field: str) -> str:
        """Return the model's own spelling of a field, or the plan's of a simulated metal."""
        return self._simulated_names.get(folded(field)) or self.model.field_name(field)

    def numbers(self, field: str, realization: int | None = None) -> Floats:
        """Return a field (blocks,) with NaN where it is missing.

        A simulated metal gives the grade of one `realization`, or else its expected grade.
        """
        names = self._patterns.get(folded(field))
        if names is None:
            return self.model.numbers(field, signed=self._is_money(field))
        if realization is not None:
            return self.model.numbers(names[realization])
        total = np.zeros(len(self.model))
        known = np.zeros(len(self.model), dtype=bool)
        for values in map(self.model.numbers, names):
            total += np.nan_to_num(values)
            known |= ~np.isnan(values)
        return np.where(known, total / len(names), np.nan)

    def grades(
        self, field: str, realization: int | None = None, *, in_any_zone: bool = False
    ) -> Floats:
        """Return a field (blocks,) as a grade: zero where it is missing, and in barren blocks.

        With `in_any_zone`, only those of economics.as_waste are barren.
        """
        values = self.numbers(field, realization)
        has_none = np.isnan(values)
        if self.as_waste is not None:
            has_none |= self.as_waste
        if self.outside_zone is not None and not in_any_zone:
            # A revenue below zero is a penalty, which a stope of any zone pays.
            is_penalty = (values < 0) & self._is_money(field)
            has_none |= self.outside_zone & ~is_penalty
        return np.where(has_none, 0.0, values)

    def read(self, key: str, field: str, if_missing: str) -> Floats:
        """Return the field that a plan's `key` names, and warn what becomes of its blanks."""
        with prefixed(key):
            values = self.numbers(field)
        count = int(np.isnan(values).sum())
        if count:
            self.missing[field] = count
            self.warnings.append(
                f'"{field}" is missing in {count:,} of {len(values):,} blocks, which {if_missing}.'
            )
        return values

    def read_shares(self, key: str, field: str, if_missing: str) -> Floats:
        """Return a field that must lie between 0 and 1, with 0 for its blanks."""
        shares = np.nan_to_num(self.read(key, field, if_missing))
        if shares.min() < 0 or shares.max() > 1:
            raise InputError(
                f'{key}: "{field}" runs from {shares.min():g} to {shares.max():g}. '
                f"A {key.rpartition('.')[2]} is a share from 0 to 1; divide percentages by 100."
            )
        return shares

    def _find_barren(self, outside_zone: Mask | None) -> list[str]:
        """Set the blocks that have no grade, and return warnings on values that match none."""
        warnings = []
        as_waste = None
        for number, waste in enumerate(self._waste_selections):
            key = f"economics.as_waste.{number}"
            with prefixed(key):
                selected, unmatched = waste.select(self.model, self.numbers, self._in_files)
            warnings += [f"{key}: {warning}" for warning in unmatched]
            as_waste = _either(as_waste, selected)
        self.outside_zone = outside_zone
        self.as_waste = as_waste
        self.barren = _either(outside_zone, as_waste)
        return warnings

    def _is_money(self, field: str) -> bool:
        return self.spelling(field) in map(self.model.field_name, self._money)

    def _realizations_of(self, metal: Metal) -> list[str]:
        """Return the fields that a metal's pattern matches, in the order of their numbers."""
        pattern = metal.realizations or ""
        names = [
            name for name in self.model.fields if fnmatchcase(name.casefold(), pattern.casefold())
        ]
        if len(names) < 2:
            raise InputError(
                f'realizations = "{pattern}" matches {len(names)} of the fields '
                f"({listing(self.model.fields, 20)}). Write a pattern that matches two or more."
            )
        self._require_numbered_alike(pattern, names)
        blanks = sum(np.isnan(self.model.numbers(name)).astype(np.int32) for name in names)
        partly_blank = np.count_nonzero((blanks > 0) & (blanks < len(names)))
        if partly_blank:
            self.warnings.append(
                f'"{pattern}" is missing in only some realizations of {partly_blank:,} blocks. '
                "It counts as zero there, which lowers the expected grade."
            )
        # Shorter names first puts SIM_2 before SIM_10, so that two metals pair up by number.
        return sorted(names, key=lambda name: (len(name), name))

    def _require_numbered_alike(self, pattern: str, names: list[str]) -> None:
        """Refuse a field such as AU_SIM_MEAN among numbered ones."""
        forms = {name: re.sub(r"\d+", "#", name.casefold()) for name in names}
        commonest, count = Counter(forms.values()).most_common(1)[0]
        odd = [name for name in names if forms[name] != commonest]
        if count == 1:
            self.warnings.append(
                f"These fields are taken as equally likely orebodies: {listing(names, 20)}."
            )
        elif odd:
            raise InputError(
                f'realizations = "{pattern}" also matches {listing(odd)}, which is not numbered '
                f'like the rest. Write "{commonest.replace("#", "[0-9]*")}".'
            )

    def _count_realizations(self) -> int:
        counts = {name: len(fields) for name, fields in self.simulated.items()}
        if len(set(counts.values())) > 1:
            raise InputError(
                f"the metals have different numbers of realizations ({counts}). "
                "Give each the same number, since they are paired in order."
            )
        return max(counts.values(), default=0)


def _either(one: Mask | None, other: Mask | None) -> Mask | None:
    """Return the blocks that are in one mask or another. None has no blocks."""
    if one is None or other is None:
        return other if one is None else one
    return one | other
