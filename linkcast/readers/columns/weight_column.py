"""Which column holds the weights, where no option says so."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from linkcast.network.weighing import leans_to_top, top_grade
from linkcast.readers.columns import usual_names, weight_names
from linkcast.readers.columns.profiles import FEWEST_ROWS, Profile, pairing
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.table import Reading, Table, first
from linkcast.schema.errors import InputError, option

_SAMPLE = 100
_NO = ("0", "0.0", "false", "f", "no", "n", "nein", "falsch", "nee", "non", "faux", "falso", "não")
_YES = ("1", "1.0", "true", "t", "yes", "y", "ja", "wahr", "oui", "vrai", "sí", "si", "sim", "verdadero")
_FLAGS = dict.fromkeys(_NO, 0.0) | dict.fromkeys(_YES, 1.0)
_MOST_OUTCOMES = 3
# Under a vague heading, rarer ones are as likely to mark a few special links.
_RAREST_OUTCOME = 0.005
# Ends whose numbers stop further apart than this are numbered apart.
_OTHER_RANGE = 0.8
RELATION_WORDS = {"relation", "relationship", "rel", "edgelabel"}


def flags_in(values: pl.Series) -> pl.Series | None:
    """A column of yes and no, however spelt, as 1 and 0. An empty cell is a no."""
    for part in (values.head(_SAMPLE), values):
        flags = part.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Float64)
        if flags.null_count() and not cells.is_missing(part.filter(flags.is_null())).all():
            return None
    return flags.fill_null(0.0)


def holds_labels(table: Table, column: int) -> bool:
    values = table.columns[column]
    if times.looks_like_dates(values):
        raise table.error(
            first(values.is_not_null()),
            f"{table.title(column)} holds dates, not weights. Name it as time instead.",
        )
    return table.filled(column) > 0 and not cells.is_boolean(values) and cells.number_share(values) < 0.5


def named_column(table: Table, among: list[int], wanted: Sequence[str]) -> int | None:
    found = usual_names.find(table.header and [table.header[column] for column in among], wanted)
    return None if found is None else among[found]


def names_an_id(name: str) -> bool:
    return usual_names.says_id(name) or usual_names.is_bare_id(name)


def named_weight(
    table: Table, unused: list[int], profiles: dict[int, Profile], all_pairs: bool, reading: Reading
) -> int | None:
    """A column whose heading says that it holds weights or outcomes. One of only zeros leaves `unused`."""
    if table.header is None:
        return None
    # A score that most rows lack, as in BioGRID, is a remark on some links and no weight.
    usable = [
        c
        for c in unused
        if 2 * table.filled(c) >= len(table)
        or "score" not in usual_names.words(table.heading(c))
        or len(table) < FEWEST_ROWS
    ]
    asked = reading.options.weight_type
    while True:
        named = named_column(table, usable, [*usual_names.WEIGHT, *weight_names.PLAIN_NAMES])
        if asked in ("rating", "count"):
            meant = ("rating",) if asked == "rating" else ("quantity", "count")
            named = next((c for c in usable if weight_names.meaning(table.header[c]) in meant), named)
        if named is not None and named == named_column(table, unused, usual_names.LABEL):
            named = None if holds_labels(table, named) else named
        outcome = _outcome(table, usable, profiles, all_pairs, named is not None, reading)
        if outcome is not None and (
            named is None
            or asked == "outcome"
            or (asked is None and _outweighs(table, outcome, named, profiles, reading))
        ):
            named = outcome
        if named is None:
            return _graded_label(table, usable, profiles)
        if not _is_idle(table, named, reading):
            if named == outcome and reading.earlier is None:
                reading.note(
                    table.name,
                    f"{table.title(named)} was read as the outcome, which says whether a row is a link. Set "
                    f"{option('weight', 'none')} to take every row for one.",
                )
            return named
        reading.note(table.name, f"{table.title(named)} is 0 in every row, so it was not read as weights.")
        usable.remove(named)
        unused.remove(named)


def _is_idle(table: Table, column: int, reading: Reading) -> bool:
    """Whether a column is all zeros, which would leave no link. Rows that come later may well add none."""
    is_vague = usual_names.plain(table.heading(column)) in usual_names.INDICATOR
    if reading.earlier is not None and not (is_vague and len(table) >= FEWEST_ROWS):
        return False
    if len(table) < FEWEST_ROWS and weight_names.meaning(table.heading(column)) == "weight":
        return False
    return (flags := flags_in(table.columns[column])) is not None and flags.sum() == 0


def _outcome(
    table: Table, usable: list[int], profiles: dict[int, Profile], all_pairs: bool, has_weight: bool,
    reading: Reading,
) -> int | None:  # fmt: skip
    """The column of yes and no that says which rows are links."""
    shares = {
        column: float(flags.to_numpy().mean())
        for column in usable
        if column in profiles and (flags := flags_in(table.columns[column])) is not None
    }
    found = [column for column in shares if weight_names.names_outcome(table.heading(column))]
    found = [column for column in found if 0 < shares[column] < 1] or found[:1]
    if has_weight and len(found) > 1:
        found = [max(found, key=shares.__getitem__)]
    indicator = None if has_weight else named_column(table, list(shares), usual_names.INDICATOR)
    is_asked, is_sure = reading.options.weight_type == "outcome", True
    if indicator is not None and (shares[indicator] > 0 or not found):
        found, is_sure = [indicator], all_pairs or not 0 < shares[indicator] < _RAREST_OUTCOME
    elif not found and is_asked:
        found = [
            c for c, share in shares.items() if 0 < share < 1 and not describes_end(profiles[c], profiles)
        ]
    if len(found) > 1 or (found and not (is_sure or is_asked)):
        raise _doubt_outcomes(table, found, reading)
    return found[0] if found else None


def doubt_flags(
    table: Table, unused: list[int], profiles: dict[int, Profile], weight: int | None,
    occasions: Sequence[int | None], reading: Reading,
) -> None:  # fmt: skip
    """Refuse a column of yes and no that may say which rows are links."""
    if len(table) < FEWEST_ROWS or (table.header is None and table.number(1) > 2):
        return
    found = [
        column
        for column in unused
        if column in profiles
        and (flags := flags_in(table.columns[column])) is not None
        and _RAREST_OUTCOME <= flags.to_numpy().mean() < 1
        and not weight_names.names_property(profiles[column].name)
        and not _is_fixed(table, flags, occasions)
    ]
    # Only its heading can make one stand out among many, or beside a rating, or from the network's own roles.
    has_weight = weight is not None and weight_names.is_telling(table.heading(weight))
    if len(found) > _MOST_OUTCOMES or has_weight or reading.earlier is not None:
        found = [column for column in found if weight_names.may_name_outcome(profiles[column].name)]
    if found:
        raise _doubt_outcomes(table, found, reading, weight)


def _is_fixed(table: Table, flags: pl.Series, occasions: Sequence[int | None]) -> bool:
    """Whether it never varies for a node, a pair, a time or an order, and so describes that."""
    share = flags.to_numpy().mean()
    for owner in ([0], [1], [0, 1], *([other] for other in occasions if other is not None)):
        keys = pl.DataFrame([table.columns[each].alias(str(each)) for each in owner])
        owners = keys.n_unique()
        # So many repeats would have differed by chance.
        if (len(table) - owners) * 2 * share * (1 - share) >= 2 and keys.with_columns(
            flag=flags
        ).n_unique() == owners:
            return True
    return False


def _doubt_outcomes(
    table: Table, columns: list[int], reading: Reading, weight: int | None = None
) -> InputError:
    choices = " or ".join(option("weight", table.option(column)) for column in columns)
    other = "none" if weight is None else table.option(weight)
    mend = f"If so, set {choices}. If every row is a link, set {option('weight', other)}."
    if reading.earlier is not None:
        # A revision and a change have no such option.
        mend = "Send only the rows that are links, without such a column."
    titles = " or ".join(map(table.title, columns))
    return table.error(0, f"cannot tell whether {titles} says which rows are links. {mend}", "ambiguous")


def _outweighs(
    table: Table, outcome: int, weight: int, profiles: dict[int, Profile], reading: Reading
) -> bool:
    """Whether the outcome says more than a column that is headed as weights."""
    said, flags = weight_names.meaning(table.heading(weight)), flags_in(table.columns[outcome])
    assert flags is not None
    denied = table.columns[weight].filter(flags == 0).cast(pl.Float64, strict=False)
    if len(denied) in (0, len(table)) or ((denied == 0).fill_null(False).all() and said != "rating"):
        return False
    # A score is what a recommender foresaw, and a rating may be the item's own.
    is_of_an_end = weight in profiles and describes_end(profiles[weight], profiles)
    if said in ("score", "label", None) or is_of_an_end or not denied.fill_null(0).abs().sum():
        return True
    if said == "rating":
        return False
    raise _doubt_outcomes(table, [outcome, weight], reading)


def describes_end(profile: Profile, profiles: dict[int, Profile]) -> bool:
    """A column such as `target_type` follows from one end, and is no property of the link."""
    return profile.distinct > 1 and any(
        end.repeats >= 5 and pairing(profile, end).pairs == end.distinct for end in (profiles[0], profiles[1])
    )


def _graded_label(table: Table, usable: list[int], profiles: dict[int, Profile]) -> int | None:
    """Stars or votes under the heading `label`, as data sets for machine learning have them."""
    column = named_column(table, usable, ["label", "y"])
    if column not in profiles or profiles[column].holds not in ("integers", "decimals"):
        return None
    grades = np.unique(profiles[column].numbers)
    if not len(grades) or usual_names.plain(profiles[0].name) in ("head", "subject", "h"):
        return None
    are_stars = grades[0] >= 0 and grades[-1] in (5, 10) and not (grades % 0.5).any()
    if are_stars and grades[0] > 0 and grades[-1] == 5:
        return column
    return column if (are_stars or grades.tolist() == [-1, 1]) and _has_two_stocks(profiles) else None


def _has_two_stocks(profiles: dict[int, Profile]) -> bool:
    """Whether the ends are clearly two kinds of node. Users and items that are numbered apart share ids."""
    one, other = profiles[0], profiles[1]
    things = {usual_names.thing(one.name), usual_names.thing(other.name)}
    if (None not in things and len(things) == 2) or not (ends := pairing(one, other)).shared:
        return True
    # One kind of node shuns self-loops, while a user may well take the item of its own number.
    if ends.loops == 0 and ends.chance_loops >= 3:
        return False
    tops = [end.numbers.max(initial=0) for end in (one, other)]
    return bool(min(tops) < _OTHER_RANGE * max(tops))


def guessed_weight(
    table: Table, unused: list[int], profiles: dict[int, Profile], all_pairs: bool, reading: Reading
) -> tuple[int | None, int | None, bool]:
    """A column that may be the weights, or else the kinds, and whether the first is a mere guess."""
    column = _likely_weight(table, unused, profiles)
    if column is None:
        return None, None, False
    values, title, asked = table.columns[column], table.title(column), reading.options.weight_type
    # Unnamed rows that are given as values, or are too few to judge, are in the documented order.
    is_declared = table.header is None and (table.unit == "row" or len(table) < FEWEST_ROWS)
    is_declared |= asked is not None or weight_names.is_telling(profiles[column].name)
    zeros = values.str.to_lowercase().str.contains(r"^(?:[+-]?0*[.,]?0+|false)$")
    if zeros.all() and len(table) >= FEWEST_ROWS and asked is None:
        reading.note(table.name, f"{title} is 0 in every row, so it was not read as weights.")
        return None, None, False
    if (
        zeros.any()
        and not all_pairs
        and asked is None
        and len(profiles[column].name) < 2
        and _numbers_kinds(column, profiles)
    ):
        reading.note(
            table.name,
            f"{title} numbers a few values from 0, and was read as the kind of link. If it holds weights, "
            f"set {option('weight', table.option(column))}.",
        )
        return None, column, False
    if zeros.any() and not is_declared and not all_pairs and not _are_stars(column, profiles):
        _doubt_zeros(table, column, first(zeros), reading)
        return None, None, False
    if table.unit != "row" or table.header:
        reading.note(table.name, f"{title} was read as weights. Set {option('weight', 'none')} to ignore it.")
    return column, None, not (is_declared or all_pairs)


def _numbers_kinds(column: int, profiles: dict[int, Profile]) -> bool:
    """Relations are numbered from 0 without a gap. Counts thin out from 0, and ratings lean to the top."""
    profile = profiles[column]
    numbers, counts = np.unique(profile.numbers, return_counts=True)
    if (
        profile.holds != "integers"
        or len(numbers) < 3
        or profile.filled < max(3 * len(numbers), 2 * FEWEST_ROWS)
    ):
        return False
    is_gapless = numbers[0] == 0 and len(numbers) >= 0.9 * (numbers[-1] + 1)
    lower, upper = (half.mean() for half in np.array_split(counts, 2))
    has_trend = not 0.5 < lower / upper < 2 and abs(np.corrcoef(numbers, np.log(counts))[0, 1]) > 0.7
    # Between named nodes, a handful of numbers are as likely to be counts.
    is_coded = profiles[0].holds == "integers" or len(numbers) > 6
    # Users and items of one range meet their own numbers by chance, and may give stars from 0.
    ends = pairing(profiles[0], profiles[1])
    may_be_stars = numbers[-1] in (5, 10) and max(ends.chance_loops / 2, 2) <= ends.loops
    return bool(is_gapless and is_coded and not (has_trend or may_be_stars or _has_two_stocks(profiles)))


def _are_stars(column: int, profiles: dict[int, Profile]) -> bool:
    may_be = weight_names.meaning(profiles[column].name) in (None, "score", "label")
    return may_be and top_grade(profiles[column].numbers) is not None and _has_two_stocks(profiles)


def _show_stars(column: int, profiles: dict[int, Profile]) -> bool:
    """By their numbers alone. Unlike a link's grade, a node's average or class follows from the node."""
    own = profiles[column]
    is_free = not (names_an_id(own.name) or usual_names.describes(own.name) or describes_end(own, profiles))
    return is_free and _are_stars(column, profiles) and leans_to_top(own.numbers)


def _doubt_zeros(table: Table, column: int, row: int, reading: Reading) -> None:
    title, mend = table.title(column), option("weight", table.option(column))
    if table.header is not None:
        return reading.note(
            table.name,
            f"{title} was not read as weights, since its zeros would remove links. If they should, set "
            f"{mend}.",
            "doubtful",
        )
    raise table.error(
        row,
        f"has two readings that are as likely. If {title} holds weights, its zeros mark rows that are no "
        f"links; for that, set {mend}. Or every row is a link; for that, set {option('weight', 'none')}. To "
        f"keep the column then, set {option('label', table.option(column))} for kinds of link, or set "
        f"{option('weight_type', 'rating')}.",
        "ambiguous",
    )


def _likely_weight(table: Table, unused: list[int], profiles: dict[int, Profile]) -> int | None:
    """The one column whose name ends in a word for a weight, else the only one, next to the ends."""
    unused = [
        c for c in unused if c in profiles and not (table.header and _numbers_rows(table, c, profiles[c]))
    ]
    amounts = [c for c in unused if profiles[c].holds in ("integers", "decimals", "booleans")]
    endings = {*usual_names.WEIGHT, *weight_names.PLAIN_NAMES}
    named = [c for c in amounts if {*usual_names.stem_words(profiles[c].name)[-1:]} & endings]
    named = named or [
        c
        for c in amounts
        if weight_names.is_telling(profiles[c].name) and not describes_end(profiles[c], profiles)
    ]
    named = named or [c for c in amounts if _has_returns(table, c, profiles) or _show_stars(c, profiles)]
    if len(named) == 1 and 2 * table.filled(named[0]) >= len(table):
        return named[0]
    ends = sorted(table.number(end) for end in (0, 1))
    following = [c for c in unused if table.number(c) > ends[1]]
    if table.header is None and ends[0] > 1 + _starts_with_time(table, unused):
        return None
    if table.header is None and len(following) == 1 and flags_in(table.columns[following[0]]) is not None:
        return following[0] if following[0] in amounts else None
    if not following or (table.header and len(unused) > 1) or table.number(following[0]) != ends[1] + 1:
        return None
    column = following[0]
    name, values = profiles[column].name, table.columns[column]
    if {*usual_names.TIME, *usual_names.KIND, *RELATION_WORDS} & {*usual_names.words(name)} or names_an_id(
        name
    ):
        return None
    is_amount = cells.number_share(values.head(20 * _SAMPLE)) >= 0.5 or profiles[column].holds == "booleans"
    is_time = not weight_names.meaning(name) and times.looks_like_times(values, or_years=not name)
    return column if is_amount and not is_time else None


def holds_signs(table: Table, column: int, profiles: dict[int, Profile], reading: Reading) -> bool:
    """Whether it has negative numbers that are no returns."""
    if not table.columns[column].str.starts_with("-").any():
        return False
    if (asked := reading.options.weight_type) is not None:
        return asked != "count"
    if weight_names.meaning(table.heading(column)) in ("quantity", "count", "amount"):
        return False
    return column not in profiles or not _has_returns(table, column, profiles)


def _has_returns(table: Table, column: int, profiles: dict[int, Profile]) -> bool:
    """Whether it holds whole numbers but 0, of which the negative ones take back from their own pair."""
    numbers = profiles[column].numbers
    if (
        profiles[column].holds != "integers"
        or not numbers.all()
        or not 0 < 3 * (numbers < 0).sum() <= len(numbers)
    ):
        return False
    values = table.columns[column].cast(pl.Float64, strict=False)
    rows = pl.DataFrame({"source": table.columns[0], "target": table.columns[1], "value": values})
    sums = rows.select(pl.col("value").sum().over("source", "target")).to_series().filter(values < 0)
    return bool((sums >= 0).sum() > 0.6 * len(sums) >= 1) and _has_two_stocks(profiles)


def _numbers_rows(table: Table, column: int, profile: Profile) -> bool:
    """Whether a column before the ends is the row's own id."""
    return table.number(column) < table.number(0) and profile.repeats == 0 and profile.holds != "decimals"


def _starts_with_time(table: Table, unused: list[int]) -> bool:
    return all(table.number(column) > 1 for column in unused)
