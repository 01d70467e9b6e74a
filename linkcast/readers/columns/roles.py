"""Which of the columns after a table's two ends hold the weights, the times and the kinds of link."""

from dataclasses import dataclass

import polars as pl

from linkcast.readers.columns import usual_names, weight_names
from linkcast.readers.columns.baskets import found_basket
from linkcast.readers.columns.profiles import FEWEST_ROWS, Profile, profile_columns
from linkcast.readers.columns.weight_column import (
    RELATION_WORDS,
    describes_end,
    doubt_flags,
    flags_in,
    guessed_weight,
    holds_labels,
    holds_signs,
    named_column,
    named_weight,
    names_an_id,
)
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.table import Reading, Table, examples, first, shown
from linkcast.schema.errors import InputError, in_file, option

_MOST_COLUMNS_JUDGED = 20
_SAMPLE = 100
ACTIVITIES = {"behavior", "behaviour", "activity"}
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
    basket: int | None = None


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


def find_roles(table: Table, reading: Reading, lists_all_pairs: bool, from_table: bool) -> Roles:
    """The options decide first, then names, then content."""
    options = reading.options
    chosen = {role: chosen_column(table, role, reading) for role in ("weight", "time", "label", "basket")}
    for role, column in chosen.items():
        if column is not None and (column < 2 or list(chosen.values()).count(column) > 1):
            raise InputError(
                f"{in_file(table.name)}: {option(role, words=role)} names {table.title(column)}, which has "
                "another use."
            )
    weight, time, label, basket = chosen.values()
    if (
        weight is not None
        and label is None
        and holds_labels(table, weight)
        and outcomes_in(table, weight, reading) is None
    ):
        cells.ids(table, weight, "label", reading)
        weight, label = None, weight
    unused = [c for c in range(2, table.width) if c not in chosen.values() and table.filled(c)]
    if reading.earlier is not None and table.header:
        # A revision's rows are read as the network's own were, wherever they have the same headings.
        named = {table.header[column]: column for column in unused}
        weight, time, label, basket = (
            named.get(getattr(reading.earlier, role), chosen[role]) for role in chosen
        )
        unused = [column for column in unused if column not in (weight, time, label, basket)]
    profiles = profile_columns(table, [0, 1, *unused[:_MOST_COLUMNS_JUDGED]]) if unused else {}
    if table.header is None and not (options.weight or options.source or options.label):
        _refuse_ragged_rows(table, [column for column in unused if column in profiles])

    if time is None and options.time is None:
        time = _find_time(table, unused, profiles, reading)
        unused = [column for column in unused if column != time]
    clock = None if time is None else _find_clock(table, unused)
    if clock is not None and time is not None and table.columns[time].head(1).str.contains(":").any():
        clock = None
    if reading.earlier is None and options.basket is None:
        basket = found_basket(table, unused, time is not None)
    elif reading.earlier is not None and reading.earlier.time is not None and time is None:
        # Such rows are given the present time, and not their baskets' numbers.
        basket = None
    unused = [column for column in unused if column not in (clock, basket)]
    is_guessed = False
    if weight is None and options.weight is None:
        weight = named_weight(table, unused, profiles, lists_all_pairs, reading)
        if weight is None:
            # Later rows gain no weights by a guess, if the network's own had none.
            if reading.earlier is None or reading.earlier.weight or table.header is None:
                weight, kinds, is_guessed = guessed_weight(table, unused, profiles, lists_all_pairs, reading)
                label = kinds if options.label is None and label is None else label
            if from_table and not lists_all_pairs:
                left = [column for column in unused if column not in (weight, label)]
                doubt_flags(table, left, profiles, weight, (time, basket), reading)
    if label is None and options.label is None:
        label = _find_label(
            table, [column for column in unused if column != weight], profiles, weight, reading
        )
    return Roles(weight, time, clock, label, is_guessed, basket)


def outcomes_in(table: Table, column: int, reading: Reading) -> pl.Series | None:
    """1 and 0, if it is a column of yes and no whose heading or the options call it the outcome."""
    heading = table.heading(column)
    is_named = weight_names.names_outcome(heading) or usual_names.plain(heading) in usual_names.INDICATOR
    if reading.options.weight is not None and reading.earlier is None:
        is_named |= weight_names.meaning(heading) is None
    return flags_in(table.columns[column]) if is_named or reading.options.weight_type == "outcome" else None


def _find_time(table: Table, unused: list[int], profiles: dict[int, Profile], reading: Reading) -> int | None:
    # One that most rows lack, such as the day of a cancellation, is not when the links were made.
    usable = [column for column in unused if 2 * table.filled(column) > len(table)]
    if (clock := _find_clock(table, usable)) is not None:
        usable.remove(clock)
    named = named_column(table, usable, usual_names.TIME)
    if named is not None:
        return named
    judged = [column for column in usable if column in profiles]
    found = [column for column in judged if _holds_times(table, column, profiles[column])]
    # Later rows for a network without times may have weights that are as large as times.
    if not found and not (reading.earlier and reading.earlier.time is None):
        found = [c for c in judged if _holds_unix_times(table, c, profiles, len(unused) == 1)]
    if found:
        reading.note(
            table.name,
            f"{table.title(found[0])} holds values such as {shown(table.columns[found[0]].drop_nulls()[0])} "
            f"and was read as times. Set {option('time', 'none')} to ignore it.",
        )
        return found[0]
    is_usual_order = [table.number(column) for column in range(table.width)] == [1, 2, 3, 4]
    if (
        table.header is None
        and is_usual_order
        and usable == [2, 3]
        and cells.number_share(table.columns[3]) == 1
        and (len(table) < FEWEST_ROWS or profiles[3].distinct != 2 or flags_in(table.columns[3]) is None)
    ):
        reading.note(
            table.name, f"{table.title(3)} was read as times. Set {option('time', 'none')} to ignore it."
        )
        return 3
    return None


def _holds_times(table: Table, column: int, profile: Profile) -> bool:
    name, values = profile.name, table.columns[column]
    if profile.holds in ("text", "booleans"):
        return False
    if not name and table.number(column) == 1 and profile.repeats and len(profile.numbers) >= FEWEST_ROWS:
        # Logs of contacts start with a clock of their own. Layers are sorted too, but count from 0 or 1.
        ticks = profile.numbers
        if (ticks[1:] >= ticks[:-1]).all() and ticks[-1] - ticks[0] >= 2 * profile.distinct:
            return True
    if usual_names.says_date(name) and times.are_day_numbers(profile.numbers):
        return True
    if not name or usual_names.says_date(name) or set(usual_names.words(name)) & set(usual_names.TIME):
        return times.looks_like_times(values)
    return times.looks_like_dates(values)


def _holds_unix_times(table: Table, column: int, profiles: dict[int, Profile], is_alone: bool) -> bool:
    """Under a heading that says nothing. Among other columns, which may be long ids, only 2001 to 2033."""
    name, numbers = profiles[column].name, profiles[column].numbers
    if usual_names.plain(name) in usual_names.WEIGHT or weight_names.meaning(name) or names_an_id(name):
        return False
    if is_alone:
        return times.looks_like_times(table.columns[column], or_years=False)
    unit = times.unix_unit(numbers)
    is_recent = unit is not None and unit <= 1e3 and 1e9 < numbers.min() / unit < numbers.max() / unit < 2e9
    return is_recent and not describes_end(profiles[column], profiles)


def _find_clock(table: Table, among: list[int]) -> int | None:
    return next((c for c in among[:_MOST_COLUMNS_JUDGED] if times.looks_like_clocks(table.columns[c])), None)


def _find_label(
    table: Table, unused: list[int], profiles: dict[int, Profile], weight: int | None, reading: Reading
) -> int | None:
    named = named_column(table, unused, usual_names.LABEL)
    if named is not None and holds_labels(table, named) and reading.options.weight is None:
        return named
    # Signs are classes of link already, which a guess must not displace.
    if weight is not None and holds_signs(table, weight, profiles, reading):
        unused = [column for column in unused if column in profiles and profiles[column].distinct == 1]
    low, high = sorted(table.number(end) for end in (0, 1))
    for column in (column for column in unused if column in profiles):
        profile = profiles[column]
        is_named = {*usual_names.stem_words(profile.name)[-1:]} & {
            *usual_names.KIND,
            *usual_names.LABEL,
            *RELATION_WORDS,
        }
        # A log of one activity may later be sent others, which are none of its links.
        if profile.distinct == 1:
            is_named |= {*usual_names.words(profile.name)} & ACTIVITIES
        is_between = (low + 1, high - 1) == (table.number(column),) * 2
        if not (is_named or (is_between and (profile.holds == "text" or not profile.name))):
            continue
        is_few = profile.distinct <= min(max(profile.filled / 2, FEWEST_ROWS / 2), _MOST_KINDS_GUESSED)
        # A knowledge graph may have thousands of kinds, many of them rare.
        is_many = (is_named or not profile.name) and profile.holds == "text" and _mostly_recurs(profile)
        is_of_an_end = describes_end(profile, profiles) or (
            len(usual_names.stem_words(profile.name)) > 1 and _has_counterpart(table, profile.name)
        )
        is_kind = profile.holds == "text" or (profile.holds == "integers" and profile.distinct > 1)
        if is_kind and (is_few or is_many) and not is_of_an_end:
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


def _refuse_ragged_rows(table: Table, unused: list[int]) -> None:
    """Without a header, extra cells in some rows are most often the rest of an id that holds a separator."""
    for column in unused:
        values = table.columns[column]
        sample = values.drop_nulls().head(_SAMPLE)
        is_text = cells.number_share(sample) < 0.5 and not cells.is_boolean(sample)
        is_text = is_text and not times.looks_like_dates(sample) and not times.looks_like_clocks(sample)
        is_ragged = table.filled(column) < len(table) and (column > 2 or is_text)
        if is_ragged and times.looks_like_times(sample, or_years=False):
            is_ragged = times.looks_like_times(table.columns[1].head(_SAMPLE), or_years=False)
        elif is_ragged and table.is_even:
            # Its empty cells were written out. So they are missing values, or else the padding of lists.
            is_ragged = 2 * sample.is_in(table.columns[1].implode()).sum() > len(sample)
        # Between spaces, words that hardly repeat are parts of names and not kinds of link.
        is_between = table.number(0) < table.number(column) < table.number(1)
        is_name = table.separator == " " and is_text and 2 * sample.n_unique() > len(sample) + 4 * is_between
        if is_ragged or is_name:
            row = first(values.is_not_null())
            raise table.error(
                row,
                f"cannot tell what {shown(values[row])} in {table.title(column)} is. Quote ids that hold "
                "the separator. If each row is a node and all its neighbours, set "
                f"{option('format', 'adjlist')}; if it is the items of a basket, "
                f"{option('format', 'baskets')}; to keep only two columns, set "
                f"{option('source', table.number(0))} and {option('target', table.number(1))}.",
            )
