"""Which of the columns after a table's two ends hold the weights, the times and the kinds of link."""

from dataclasses import dataclass

import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS, Profile, pairing, profile_columns
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.table import Reading, Table, examples, first, shown
from linkcast.schema.errors import InputError, in_file, option

_MOST_COLUMNS_JUDGED = 20
_SAMPLE = 100
_MOST_KINDS_GUESSED = 2000


@dataclass(frozen=True)
class Roles:
    weight: int | None = None
    time: int | None = None
    clock: int | None = None
    """The time of day, where `time` has only the date."""
    label: int | None = None
    is_weight_guessed: bool = False
    """Whether neither an option, nor a name, nor the format says that the column holds weights."""


def chosen_column(table: Table, role: str, reading: Reading) -> int | None:
    """The column that an option names: exactly, loosely, or by its number."""
    name = getattr(reading.options, role)
    if name is None:
        return None
    header = table.header or []
    if name in header:
        return header.index(name)
    column = usual_names.find(header, [usual_names.plain(name)]) if usual_names.plain(name) else None
    if column is not None or (name.lower() in ("none", "") and role not in ("source", "target")):
        return column
    numbers = [str(table.number(column)) for column in range(table.width)]
    if name in numbers:
        return numbers.index(name)
    has = (
        f"Its columns are {examples(header, 12)}"
        if header
        else "It has no header, so give the column's number"
    )
    raise InputError(f"{in_file(table.name)}: {option(role, shown(name))} names no column. {has}.")


def find_roles(table: Table, reading: Reading, lists_all_pairs: bool) -> Roles:
    """The options decide first, then names, then content."""
    options = reading.options
    chosen = {role: chosen_column(table, role, reading) for role in ("weight", "time", "label")}
    for role, column in chosen.items():
        if column is not None and (column < 2 or list(chosen.values()).count(column) > 1):
            raise InputError(
                f"{in_file(table.name)}: {option(role, words=role)} names {table.title(column)}, which has "
                "another use."
            )
    weight, time, label = chosen.values()
    if weight is not None and label is None and _holds_labels(table, weight):
        cells.ids(table, weight, "label", reading)
        weight, label = None, weight
    unused = [c for c in range(2, table.width) if c not in chosen.values() and table.filled(c)]
    if reading.earlier is not None and table.header:
        # A revision's rows are read as the network's own were, wherever they have the same headings.
        named = {table.header[column]: column for column in unused}
        weight, time, label = (named.get(getattr(reading.earlier, role), chosen[role]) for role in chosen)
        unused = [column for column in unused if column not in (weight, time, label)]
    profiles = profile_columns(table, [0, 1, *unused[:_MOST_COLUMNS_JUDGED]]) if unused else {}
    if table.header is None and not (options.weight or options.source or options.label):
        _refuse_ragged_rows(table, [column for column in unused if column in profiles])

    if time is None and options.time is None:
        time = _find_time(table, unused, profiles, reading)
        unused = [column for column in unused if column != time]
    clock = None if time is None else _find_clock(table, unused)
    if clock is not None and time is not None and table.columns[time].head(1).str.contains(":").any():
        clock = None
    unused = [column for column in unused if column != clock]
    is_guessed = False
    if weight is None and options.weight is None:
        weight = _named_weight(table, unused)
        if weight is None:
            weight, is_guessed = _guessed_weight(table, unused, profiles, lists_all_pairs, reading)
    if label is None and options.label is None:
        label = _find_label(
            table, [column for column in unused if column != weight], profiles, weight, reading
        )
    return Roles(weight, time, clock, label, is_guessed)


def _named(table: Table, among: list[int], wanted: list[str]) -> int | None:
    found = usual_names.find(table.header and [table.header[column] for column in among], wanted)
    return None if found is None else among[found]


def _find_time(table: Table, unused: list[int], profiles: dict[int, Profile], reading: Reading) -> int | None:
    # A column that is mostly filled counts, so that reading it reports the rows without a time.
    usable = [column for column in unused if 2 * table.filled(column) > len(table)]
    if (clock := _find_clock(table, usable)) is not None:
        usable.remove(clock)
    named = _named(table, usable, usual_names.TIME)
    if named is not None:
        return named
    for column in usable:
        if column in profiles and _holds_times(table, column, profiles[column], len(unused) == 1):
            reading.note(
                table.name,
                f"{table.title(column)} holds values such as {shown(table.columns[column].drop_nulls()[0])} "
                f"and was read as times. Set {option('time', 'none')} to ignore it.",
            )
            return column
    is_usual_order = [table.number(column) for column in range(table.width)] == [1, 2, 3, 4]
    if (
        table.header is None
        and is_usual_order
        and usable == [2, 3]
        and cells.number_share(table.columns[3]) == 1
    ):
        reading.note(
            table.name, f"{table.title(3)} was read as times. Set {option('time', 'none')} to ignore it."
        )
        return 3
    return None


def _holds_times(table: Table, column: int, profile: Profile, is_alone: bool) -> bool:
    name, values = profile.name, table.columns[column]
    if profile.holds in ("text", "booleans"):
        return False
    if not name and table.number(column) == 1 and profile.repeats and len(profile.numbers) >= FEWEST_ROWS:
        # Logs of contacts start with a clock of their own. Layers are sorted too, but count from 0 or 1.
        ticks = profile.numbers
        if (ticks[1:] >= ticks[:-1]).all() and ticks[-1] - ticks[0] >= 2 * profile.distinct:
            return True
    if not name or set(usual_names.words(name)) & set(usual_names.TIME):
        return times.looks_like_times(values)
    if is_alone and usual_names.plain(name) not in usual_names.WEIGHT and not _names_an_id(name):
        return times.looks_like_times(values, or_years=False)
    return times.looks_like_dates(values)


def _find_clock(table: Table, among: list[int]) -> int | None:
    return next((c for c in among[:_MOST_COLUMNS_JUDGED] if times.looks_like_clocks(table.columns[c])), None)


def _names_an_id(name: str) -> bool:
    return usual_names.says_id(name) or usual_names.is_bare_id(name)


def _named_weight(table: Table, unused: list[int]) -> int | None:
    # A score that most rows lack, as in BioGRID, is a remark on some links and no weight.
    usable = [
        c
        for c in unused
        if 2 * cells.is_missing(table.columns[c].head(_SAMPLE).drop_nulls()).sum()
        <= min(table.filled(c), _SAMPLE)
        or len(table) < FEWEST_ROWS
    ]
    named = _named(table, usable, usual_names.WEIGHT)
    if named is not None:
        return (
            None
            if named == _named(table, unused, usual_names.LABEL) and _holds_labels(table, named)
            else named
        )
    indicator = _named(table, usable, usual_names.INDICATOR)
    if indicator is not None and _is_zero_or_one(table.columns[indicator]):
        return indicator
    return None


def _is_zero_or_one(values: pl.Series) -> bool:
    return cells.is_boolean(values) or bool(
        values.cast(pl.Float64, strict=False).is_in([0.0, 1.0]).fill_null(False).all()
    )


def _guessed_weight(
    table: Table, unused: list[int], profiles: dict[int, Profile], lists_all_pairs: bool, reading: Reading
) -> tuple[int | None, bool]:
    """A column that may be the weights, and whether that is a guess, which must delete no link."""
    column = _likely_weight(table, unused, profiles)
    if column is None:
        return None, False
    values, title = table.columns[column], table.title(column)
    # Unnamed rows that are given as values, or are too few to judge, are in the documented order.
    is_declared = table.header is None and (table.unit == "row" or len(table) < FEWEST_ROWS)
    zeros = values.str.to_lowercase().str.contains(r"^(?:[+-]?0*[.,]?0+|false)$")
    if zeros.any() and not is_declared and not lists_all_pairs:
        mend = option("weight", table.option(column))
        if table.header is not None:
            reading.note(
                table.name,
                f"{title} was not read as weights, since its zeros would remove links. If they should, set "
                f"{mend}.",
            )
            return None, False
        raise table.error(
            first(zeros),
            f"has two readings that are as likely. If {title} holds weights, its zeros mark rows that are "
            f"no links; for that, set {mend}. Or every row is a link; for that, set "
            f"{option('weight', 'none')}.",
            "ambiguous",
        )
    if table.unit != "row" or table.header:
        reading.note(table.name, f"{title} was read as weights. Set {option('weight', 'none')} to ignore it.")
    return column, not (is_declared or lists_all_pairs)


def _likely_weight(table: Table, unused: list[int], profiles: dict[int, Profile]) -> int | None:
    """The one column whose name ends in a word for a weight, else the only one, next to the ends."""
    unused = [
        c for c in unused if c in profiles and not (table.header and _numbers_rows(table, c, profiles[c]))
    ]
    amounts = [c for c in unused if profiles[c].holds in ("integers", "decimals", "booleans")]
    named = [c for c in amounts if {*usual_names.stem_words(profiles[c].name)[-1:]} & {*usual_names.WEIGHT}]
    if len(named) == 1 and not cells.is_missing(table.columns[named[0]].drop_nulls()).any():
        return named[0]
    ends = sorted(table.number(end) for end in (0, 1))
    following = [c for c in unused if table.number(c) > ends[1]]
    if table.header is None and ends[0] > 1 + _starts_with_time(table, unused):
        return None
    if not following or (table.header and len(unused) > 1) or table.number(following[0]) != ends[1] + 1:
        return None
    column = following[0]
    name, values = profiles[column].name, table.columns[column]
    if {*usual_names.TIME, *usual_names.KIND} & {*usual_names.words(name)} or _names_an_id(name):
        return None
    is_amount = cells.number_share(values.head(20 * _SAMPLE)) >= 0.5 or profiles[column].holds == "booleans"
    return column if is_amount and not times.looks_like_times(values, or_years=not name) else None


def _numbers_rows(table: Table, column: int, profile: Profile) -> bool:
    """Whether a column before the ends is the row's own id."""
    return table.number(column) < table.number(0) and profile.repeats == 0 and profile.holds != "decimals"


def _starts_with_time(table: Table, unused: list[int]) -> bool:
    return all(table.number(column) > 1 for column in unused)


def _find_label(
    table: Table, unused: list[int], profiles: dict[int, Profile], weight: int | None, reading: Reading
) -> int | None:
    named = _named(table, unused, usual_names.LABEL)
    if named is not None and _holds_labels(table, named) and reading.options.weight is None:
        return named
    # Signs are classes of link already, which a guess must not displace.
    if weight is not None and table.columns[weight].str.starts_with("-").any():
        return None
    low, high = sorted(table.number(end) for end in (0, 1))
    for column in (column for column in unused if column in profiles):
        profile = profiles[column]
        is_named = {*usual_names.stem_words(profile.name)[-1:]} & {*usual_names.KIND, *usual_names.LABEL}
        is_between = (low + 1, high - 1) == (table.number(column),) * 2
        if not (is_named or (is_between and (profile.holds == "text" or not profile.name))):
            continue
        is_few = profile.distinct <= min(max(profile.filled / 2, FEWEST_ROWS / 2), _MOST_KINDS_GUESSED)
        # A knowledge graph may have thousands of kinds, many of them rare.
        is_many = (is_named or not profile.name) and profile.holds == "text" and _mostly_recurs(profile)
        # A column such as `target_type` follows from one end, and is no property of the link.
        describes_end = any(
            profile.distinct > 1 and end.repeats >= 5 and pairing(profile, end).pairs == end.distinct
            for end in (profiles[0], profiles[1])
        ) or (len(usual_names.stem_words(profile.name)) > 1 and _has_counterpart(table, profile.name))
        is_kind = profile.holds == "text" or (profile.holds == "integers" and profile.distinct > 1)
        if is_kind and (is_few or is_many) and not describes_end:
            reading.note(
                table.name,
                f"{table.title(column)} was read as the kind of link. Set {option('label', 'none')} to "
                "ignore it.",
            )
            return column
    return None


def _mostly_recurs(profile: Profile) -> bool:
    """Whether most rows share their value with another row, as those of free text do not."""
    return profile.filled >= _SAMPLE and 2 * int((profile.counts == 1).sum()) <= profile.filled


def _has_counterpart(table: Table, name: str) -> bool:
    return any(usual_names.are_counterparts(name, other) for other in table.header or ())


def _holds_labels(table: Table, column: int) -> bool:
    values = table.columns[column]
    if times.looks_like_dates(values):
        raise table.error(
            first(values.is_not_null()),
            f"{table.title(column)} holds dates, not weights. Name it as time instead.",
        )
    return table.filled(column) > 0 and not cells.is_boolean(values) and cells.number_share(values) < 0.5


def _refuse_ragged_rows(table: Table, unused: list[int]) -> None:
    """Without a header, extra cells in some rows are most often the rest of an id that holds a separator."""
    for column in unused:
        values = table.columns[column]
        sample = values.drop_nulls().head(_SAMPLE)
        is_text = cells.number_share(sample) < 0.5 and not cells.is_boolean(sample)
        is_text = is_text and not times.looks_like_dates(sample) and not times.looks_like_clocks(sample)
        is_ragged = table.filled(column) < len(table) and (column > 2 or is_text)
        # Between spaces, words that hardly repeat are parts of names and not kinds of link.
        is_between = table.number(0) < table.number(column) < table.number(1)
        is_name = table.separator == " " and is_text and 2 * sample.n_unique() > len(sample) + 4 * is_between
        if is_ragged or is_name:
            row = first(values.is_not_null())
            raise table.error(
                row,
                f"cannot tell what {shown(values[row])} in {table.title(column)} is. Quote ids that hold "
                "the separator. If each row is a node and all its neighbours, set "
                f"{option('format', 'adjlist')}; to keep only two columns, set "
                f"{option('source', table.number(0))} and {option('target', table.number(1))}.",
            )
