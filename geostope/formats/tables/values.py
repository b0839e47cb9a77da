"""From Arrow columns of any type to numbers and labels, without ever taking one for the other."""

from collections.abc import Iterable, Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geostope.arrays import Floats, Mask
from geostope.blocks.messages import quoted
from geostope.blocks.model import look_up
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError, listing
from geostope.formats.csv_writing import without_guard
from geostope.formats.header import Header, Notices
from geostope.machine.threads import on_all_cores

BLANKS = ("", "-")
BLANK_NUMBERS = (*BLANKS, "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>", "--")
"""Blank among numbers. Among words they could be labels."""

GROUPS = {".": r"[,' \x{a0}\x{202f}\x{2019}]", ",": r"[.' \x{a0}\x{202f}\x{2019}]"}
"""What may separate thousands under each decimal mark."""

EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
"""1,234 and 1.234 are numbers under both decimal marks."""

SAMPLED_CELLS = 10_000
SAMPLED_NUMBERS = 1000
"""How many cells of text, and how many parsed numbers, of a column may show the decimal mark."""


def number_pattern(mark: str) -> str:
    """Return the regular expression of a number with this decimal mark, grouped or not."""
    whole = rf"(\d+|[1-9]\d{{0,2}}({GROUPS[mark]}\d{{3}})+)"
    fraction = rf"({whole}[{mark}]\d*|[{mark}]\d+)([eEdD][-+]?\d+)?"
    return rf"^[-+\x{{2212}}]?(({fraction})|{whole}([eE][-+]?\d+)?|(?i:inf))$"


def marks_shown(cells: Any) -> set[str]:
    """Return the decimal marks that some of an Arrow array's texts can only be read with."""
    marked = [cells.filter(pc.match_substring(cells, mark))[:SAMPLED_CELLS] for mark in ".,"]
    cells = pa.concat_arrays(marked)
    point, comma = (pc.match_substring_regex(cells, number_pattern(mark)) for mark in ".,")
    only = {".": pc.and_not(point, comma), ",": pc.and_not(comma, point)}
    return {mark for mark, found in only.items() if pc.any(found).as_py()}


def to_fields(
    columns: Mapping[str, Any], header: Header, options: ReadOptions, *, decimal_comma: bool = False
) -> dict[str, Floats]:
    """Return a float array for each Arrow column of numbers or text.

    Parameters
    ----------
    columns
        Arrow arrays or chunked arrays.
    header
        Takes the labels of the text columns, and what was guessed.
    options
        Its `decimal` and `missing` are used.
    decimal_comma
        Whether the numeric columns were parsed from text with decimal commas.
    """
    numeric, texts = _by_kind(columns, header.notices)
    fields = dict(zip(numeric, on_all_cores(floats, numeric.values()), strict=True))

    # Each distinct text is judged once, however many rows hold it.
    cells = {
        name: pc.utf8_trim_whitespace(_composed(coded.dictionary)) for name, coded in texts.items()
    }
    own_marks = {name: marks_shown(each) for name, each in cells.items()}
    all_marks = {mark for marks in own_marks.values() for mark in marks}
    if decimal_comma:
        all_marks.add(",")
    if not all_marks and any(map(_has_fractions, fields.values())):
        all_marks = {"."}

    for name, coded in texts.items():
        codes = floats(coded.indices)
        if pa.types.is_dictionary(columns[name].type):
            fields[name] = header.legend.add_codes(name, codes, coded.dictionary.to_pylist())
            continue
        mark: str | None = options.decimal
        if mark is None:
            mark = _mark(name, cells[name], own_marks[name], all_marks, header.notices)
        fields[name] = _from_text(name, cells[name], codes, mark, header, options)
    if options.decimal is None and "," in all_marks:
        header.notices.note(
            "Commas in numbers were read as decimal marks. model.decimal states the mark."
        )
    return {name: fields[name] for name in columns if name in fields}


def _by_kind(columns: Mapping[str, Any], notices: Notices) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the numeric columns as they are, and the text columns as dictionary arrays."""
    types = pa.types
    numeric_kinds = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    numeric = {}
    texts = {}
    for name, column in columns.items():
        kind = column.type.value_type if types.is_dictionary(column.type) else column.type
        if types.is_null(kind) or any(is_kind(kind) for is_kind in numeric_kinds):
            numeric[name] = column
        elif (
            types.is_nested(kind) or types.is_binary(kind) or isinstance(kind, pa.BaseExtensionType)
        ):
            notices.note(
                f"The column {quoted(name)} holds neither numbers nor text and was left out."
            )
        else:
            text = _chunked(column.cast(pa.large_string()))
            texts[name] = text.combine_chunks().dictionary_encode()
    return numeric, texts


def _has_fractions(values: Floats) -> bool:
    return bool((np.nan_to_num(values[:SAMPLED_NUMBERS]) % 1).any())


def floats(column: Any) -> Floats:
    """Return a numeric Arrow column as a new array, with NaN for its nulls."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    chunks = _chunked(column.cast(pa.float64(), safe=False)).chunks
    pieces = [_with_nan(chunk) for chunk in chunks if len(chunk)]
    # Arrow's pool still holds the pages that parsing used, and fresh ones cost more than the copy.
    values = np.frombuffer(pa.allocate_buffer(8 * len(column)), dtype=float)
    return np.concatenate([np.empty(0), *pieces], out=values)


def _with_nan(chunk: Any) -> Floats:
    """Read Arrow's buffers directly, as `to_numpy` first spends half a second importing pandas."""
    validity, data = chunk.buffers()
    rows = slice(chunk.offset, chunk.offset + len(chunk))
    values = np.frombuffer(data, dtype=float, count=rows.stop)[rows]
    if not chunk.null_count:
        return values
    is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows]
    return np.where(is_valid, values, np.nan)


def as_labels(column: Any) -> Any:
    """Return a column of CSV text as a dictionary array, which is never taken for numbers."""
    coded = _chunked(column).combine_chunks().dictionary_encode()
    labels = [without_guard(label) or None for label in coded.dictionary.to_pylist()]
    return pa.array(labels, pa.string()).take(coded.indices).dictionary_encode()


def _composed(cells: Any) -> Any:
    """Join letters with their accents. Asked for that, older versions of Arrow split them."""
    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    return pa.array([normalize("NFC", cell) for cell in cells.to_pylist()], cells.type)


def _chunked(column: Any) -> Any:
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])


def _mark(name: str, cells: Any, own: set[str], anywhere: set[str], notices: Notices) -> str:
    """Return a column's decimal mark, from those that it shows, or else that any column shows."""
    marks = own or anywhere
    mark = "," if marks == {","} else "."
    ambiguous = cells.filter(pc.match_substring_regex(cells, EITHER))
    grouped = ambiguous.filter(pc.invert(pc.match_substring(ambiguous, mark)))
    if not len(grouped):
        return mark
    if len(marks) != 1 or (not own and len(grouped) == len(cells)):
        raise InputError(
            f"the column {quoted(name)} holds {quoted(grouped[0])}, which could have a decimal "
            'mark or a thousands separator. Set model.decimal to "," or ".".'
        )
    notices.warn(
        f"In the column {quoted(name)}, {quoted(grouped[0])} was read as thousands, as other "
        f'numbers have "{mark}" for their decimal mark. model.decimal states the mark.'
    )
    return mark


def _from_text(
    name: str, cells: Any, codes: Floats, mark: str, header: Header, options: ReadOptions
) -> Floats:
    """Return a text column as numbers if it holds only numbers and blanks, and else as labels.

    `cells` holds its distinct texts, and `codes` which of them each row has.
    """
    numeric = pc.match_substring_regex(cells, number_pattern(mark))
    is_number = numeric.to_numpy(zero_copy_only=False)
    tidy = _as_plain_numbers(cells, mark)
    missing = [word.strip().lower() for word in options.missing or () if isinstance(word, str)]
    is_missing = _among(cells, missing)
    is_word = ~(is_number | is_missing | _among(cells, BLANK_NUMBERS))
    if not is_word.any():
        numbers = floats(pc.if_else(numeric, tidy, None))
        return look_up(np.where(is_missing, np.nan, numbers), codes)

    counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(cells))
    if counts[is_number].sum() > counts[is_word].sum():
        words = listing(map(quoted, cells.filter(is_word)[:6]))
        header.notices.note(
            f"The column {quoted(name)} mixes numbers with words ({words}; rows: "
            f"{counts[is_word].sum():,}), so it was read as text. List the words that mean no data "
            "in model.missing."
        )
        is_blank = is_missing | _among(cells, BLANK_NUMBERS)
        cells = pc.if_else(numeric, tidy, cells)
    else:
        is_blank = is_missing | _among(cells, BLANKS)
    labels = pc.if_else(is_blank, None, cells).dictionary_encode()
    codes = look_up(floats(labels.indices), codes)
    return header.legend.add_codes(name, codes, map(without_guard, labels.dictionary.to_pylist()))


def _among(cells: Any, words: Iterable[str]) -> Mask:
    """Return which texts are, in any case, among some words in lower case."""
    found = pc.is_in(pc.utf8_lower(cells), pa.array(list(words), cells.type))
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _as_plain_numbers(cells: Any, mark: str) -> Any:
    """Rewrite texts so that Arrow can parse those that are numbers with this decimal mark."""
    changes = {GROUPS[mark]: "", ",": ".", "[dD]": "e", r"\x{2212}": "-", r"^\+": ""}
    for old, new in changes.items():
        if pc.any(pc.match_substring_regex(cells, old)).as_py():
            cells = pc.replace_substring_regex(cells, old, new)
    return cells
