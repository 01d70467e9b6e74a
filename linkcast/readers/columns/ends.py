"""Which two columns of a table are the ends of its links.

Every pair of columns is scored, on what they hold, what they are called and where they stand. The scores are
rough log-odds, so they add up. The best pair must be clear of the next, and must then look like a network.
"""

from dataclasses import dataclass
from itertools import combinations

from linkcast.readers.columns import orders, sides, usual_names
from linkcast.readers.columns.end_evidence import column_evidence, name_evidence, pair_evidence
from linkcast.readers.columns.profiles import FEWEST_ROWS, Pairing, Profile, pairing, profile_columns
from linkcast.readers.tables.table import Reading, Table, examples, first
from linkcast.schema.errors import InputError, in_file, option

_MOST_CANDIDATES = 24
_FEW_WORDS = 8
_MARGIN = 2.0
# Most tables start with their ends. That settles a tie, but a pair with more evidence makes it a doubt.
_LEADING, _LEADING_IN_FEW_ROWS = _MARGIN + 0.3, 4.5
_LEADING_THINGS = _BUYER = 6.0
_IMPLAUSIBLE = -4.5
_AS_BEFORE = 30.0
_WELL_SUPPORTED = 5.0


@dataclass(frozen=True)
class _Candidate:
    source: int
    target: int
    evidence: float
    position: float

    @property
    def score(self) -> float:
        return self.evidence + self.position


class _Contest:
    """Every pair of the columns that could be ends, the best first."""

    def __init__(
        self, table: Table, given: list[int], taken: list[int], reading: Reading, has_orders: bool = True
    ) -> None:
        free = [column for column in range(table.width) if column not in taken]
        is_named = [c for c in free if table.header and usual_names.end_of(table.header[c]) is not None]
        columns = sorted({*given, *free[:_MOST_CANDIDATES], *is_named[:_MOST_CANDIDATES]})
        self.table, self.profiles = table, profile_columns(table, columns)
        self.pairings = {
            (a, b): pairing(self.profiles[a], self.profiles[b]) for a, b in combinations(columns, 2)
        }
        self.orders = (
            orders.OrderSearch(self.profiles, self.between).found(given) if has_orders else orders.Orders()
        )
        self.of_orders = self.orders.columns
        self.alone = {column: self._alone(column) for column in columns}
        leading = self._leading(given)
        prior = _LEADING if len(table) >= FEWEST_ROWS else _LEADING_IN_FEW_ROWS
        earlier = {reading.earlier.source, reading.earlier.target} if reading.earlier else set()
        self.ranked: list[_Candidate] = []
        for ends in (ends for ends in self.pairings if set(given) <= set(ends)):
            evidence = self._together(*ends)
            if ends == leading == (0, 1) and self._is_in_documented_order():
                # A star or a chain looks like no network, yet only a pair with evidence of its own can beat
                # it.
                evidence = max(evidence, 1.0 * (self.profiles[0].holds == "text"))
            position = _AS_BEFORE * ({*map(self.name, ends)} == earlier)
            if ends == leading:
                # Of user, item and tag, any two make a network, and the first two are the one that is meant.
                position += prior + _LEADING_THINGS * all(self._holds_things(end) for end in ends)
            self.ranked.append(_Candidate(*ends, evidence, position))
        self.ranked.sort(key=lambda candidate: -candidate.score)

    def name(self, column: int) -> str:
        return self.profiles[column].name

    def between(self, one: int, other: int) -> Pairing:
        return self.pairings[min(one, other), max(one, other)]

    def are_twins(self, one: int, other: int) -> bool:
        """Whether two columns name the same nodes in different ways, as an id and a name do."""
        if one == other:
            return True
        first, second = self.profiles[one], self.profiles[other]
        fewest = min(first.distinct, second.distinct)
        agree = self.between(one, other).pairs - fewest <= min(0.1 * first.repeats, 0.5 * fewest)
        return agree and first.repeats >= 3

    def winner(self) -> _Candidate:
        """The best pair if it is named as ends, else the first of those that give the same network."""
        best = self.ranked[0]
        overlap, ends = self.between(best.source, best.target).overlap, {best.source, best.target}
        same = [
            other
            for other in self.ranked
            if self._same_network(best, other)
            and self.between(other.source, other.target).overlap >= overlap / 2
            and not any(self._is_property(end) for end in {other.source, other.target} - ends)
        ]
        return best if self.is_stated(best) else min(same, key=lambda other: (other.source, other.target))

    def rival(self) -> _Candidate | None:
        """The next best pair that would give another network than the best."""
        return next((other for other in self.ranked if not self._same_network(self.ranked[0], other)), None)

    def named_pair(self, *offered: _Candidate) -> _Candidate | None:
        """The best pair whose headings both name things, unless it is among those `offered`."""
        named = (
            each
            for each in self.ranked
            if self._holds_things(each.source) and self._holds_things(each.target)
        )
        found = next(named, None)
        return None if found is None or any(self._same_network(found, each) for each in offered) else found

    def margin_over(self, rival: _Candidate) -> float:
        """Overruling the documented order of columns takes twice the usual margin."""
        is_documented = (rival.source, rival.target) == (0, 1) and rival.position > 0
        return _MARGIN * (1 + (is_documented and self._is_in_documented_order()))

    def is_stated(self, candidate: _Candidate) -> bool:
        """Whether the pair has the usual names for ends, or those that the revised network had."""
        names = [self.name(candidate.source), self.name(candidate.target)]
        return usual_names.names_both_ends(names) or candidate.position >= _AS_BEFORE

    def _same_network(self, one: _Candidate, other: _Candidate) -> bool:
        orders = ((other.source, other.target), (other.target, other.source))
        return any(self.are_twins(one.source, a) and self.are_twins(one.target, b) for a, b in orders)

    def _is_in_documented_order(self) -> bool:
        """Whether two columns of one sort of id come first, and after them only a weight and a time."""
        first, second, *rest = (profile.holds for profile in self.profiles.values())
        are_amounts = all(holds in ("integers", "decimals", "dates") for holds in rest)
        return first == second and first in ("text", "integers") and are_amounts and len(rest) <= 2

    def _holds_things(self, column: int) -> bool:
        return self.profiles[column].thing is not None or column == self.orders.buyer

    def _is_property(self, column: int) -> bool:
        """Where few buyers return, the orders' numbers pass for the buyers' second names."""
        is_about = column in self.of_orders or usual_names.describes(self.name(column))
        return is_about or self.profiles[column].holds == "decimals"

    def _leading(self, given: list[int]) -> tuple[int, ...]:
        """The first two columns that could be ends. A thing's name does not follow its id as another."""
        found = list(given)
        for column in (
            column for column in self.profiles if column not in given and self._could_lead(column)
        ):
            kind = usual_names.thing(self.name(column))
            is_again = kind is not None and any(
                usual_names.thing(self.name(other)) == kind
                and self.are_twins(other, column)
                and not self.between(other, column).shared
                for other in found
            )
            if len(found) < 2 and not is_again:
                found.append(column)
        return tuple(sorted(found))

    def _could_lead(self, column: int) -> bool:
        profile = self.profiles[column]
        is_index = profile.counts_rows and usual_names.is_bare_id(profile.name)
        has_role = usual_names.has_another_role(profile.name) or self._holds_kinds(column)
        # A shop's log has many columns before its ends, which it names.
        is_shop = bool(self.of_orders) or any(each.thing == "order" for each in self.profiles.values())
        is_out = is_shop and column != self.orders.buyer and not orders.may_be_nodes(profile)
        is_out = is_out or column in self.of_orders or usual_names.describes(profile.name)
        return not (is_index or profile.holds == "dates" or has_role or is_out)

    def _holds_kinds(self, column: int) -> bool:
        """People attend events, but beside two sorts of thing that are far more varied, events are kinds."""
        profile = self.profiles[column]
        if column == self.orders.buyer:
            return False
        things = {c: other for c, other in self.profiles.items() if self._holds_things(c)}
        if usual_names.plain(profile.name) in usual_names.KIND:
            return sum(other.distinct > 3 * profile.distinct for other in things.values()) > 1
        # So are a few words, unless their heading makes nodes of them, or of them after an earlier thing.
        is_few = profile.holds == "text" and profile.distinct <= min(_FEW_WORDS, profile.filled / 4)
        if not is_few or usual_names.says_id(profile.name) or profile.thing in ("person", "item"):
            return False
        after = -1 if profile.thing in (None, "tag") else column
        varied = {
            other.thing for c, other in things.items() if c > after and other.distinct > profile.distinct
        }
        return len(varied - {"tag", "order"}) > 1

    def _alone(self, column: int) -> float:
        profile = self.profiles[column]
        score = column_evidence(profile)
        is_id = self._holds_things(column) and usual_names.says_id(profile.name)
        # The rows of one time are often one node's, which makes that no attribute of the time.
        owners = (
            c
            for c, own in self.profiles.items()
            if c != column and c not in self.of_orders and not own.may_be_times
        )
        score -= _AS_BEFORE / 2 * (column in self.of_orders)
        if self.orders.buyer is not None:
            score += _BUYER if column == self.orders.buyer else -3 * (not orders.may_be_nodes(profile))
        is_aside = bool(profile.name) and self._holds_kinds(column)
        if is_aside or (not is_id and any(self._describes(column, other) for other in owners)):
            score -= 5
        return score

    def _describes(self, column: int, other: int) -> bool:
        """Whether `column` is an attribute of what `other` names, as a country is of a sender."""
        attribute, owner, found = self.profiles[column], self.profiles[other], self.between(column, other)
        follows = found.pairs == owner.distinct and owner.repeats * (1 - attribute.match_chance) >= 5
        return follows and attribute.distinct < 0.9 * owner.distinct and found.rows == owner.filled

    def _together(self, a: int, b: int) -> float:
        one, other = self.profiles[a], self.profiles[b]
        score = self.alone[a] + self.alone[b] + pair_evidence(one, other, self.pairings[a, b])
        score += name_evidence(one, other)
        return score + 3.0 * (b == a + 2 and a + 1 in self.profiles and self._is_relation(a + 1))

    def _is_relation(self, column: int) -> bool:
        """Whether a column holds a few words between its neighbours, as in head, relation, tail."""
        relation, neighbours = self.profiles[column], (column - 1, column + 1)
        return (
            relation.holds == "text"
            and 2 * relation.distinct <= relation.filled
            and relation.distinct <= self.profiles[column + 1].distinct
            and not any(self.between(column, other).shared for other in neighbours)
        )


def has_evident_ends(table: Table, reading: Reading) -> bool:
    """Whether two of a table's columns are clearly the ends of links, wherever they stand."""
    return table.width > 1 and _Contest(table, [], [], reading).ranked[0].evidence >= _WELL_SUPPORTED


def find_ends(
    table: Table, given: list[int | None], taken: list[int], reading: Reading
) -> tuple[list[int], bool]:
    """The source and the target, and whether the first is a buyer. Either may be `given`; none is `taken`."""
    fixed = [column for column in given if column is not None]
    if len(fixed) == 2:
        return fixed, False
    free = [column for column in range(table.width) if column not in taken or column in fixed]
    if len(free) < 2:
        raise _no_ends(table)
    if len(free) == 2 or not len(table):
        named = [usual_names.find(table.header, usual) for usual in (usual_names.SOURCE, usual_names.TARGET)]
        ends = [column for column in named if column in free] if None not in named else []
        ends = ends if len(ends) == 2 and not fixed else [*fixed, *(c for c in free if c not in fixed)][:2]
        if table.header and any(usual_names.plain(table.header[c]) in ("weight", "timestamp") for c in ends):
            raise _no_ends(table)
        return _in_order(table, sorted(ends), given, reading), False
    contest = _Contest(table, fixed, taken, reading)
    best, rival = contest.winner(), contest.rival()
    _check(contest, best, fixed, reading)
    if rival is not None and contest.ranked[0].score - rival.score < contest.margin_over(rival):
        raise _several_readings(contest, best, rival, reading)
    if not contest.orders.is_sure and not contest.is_stated(best):
        plain = _Contest(table, fixed, taken, reading, has_orders=False).winner()
        if {plain.source, plain.target} & contest.of_orders:
            raise _several_readings(contest, best, plain, reading)
    ends = _in_order(table, [best.source, best.target], given, reading, contest.orders.buyer)
    is_close = rival is not None and contest.ranked[0].evidence - rival.evidence < _MARGIN
    if not contest.is_stated(best) and (sorted(ends) != [0, 1] or (is_close and table.header)):
        reading.note(
            table.name,
            f"took {table.title(ends[0])} as the source and {table.title(ends[1])} as the target. "
            "Set source and target to choose others.",
        )
    return ends, ends[0] == contest.orders.buyer


def _in_order(
    table: Table, ends: list[int], given: list[int | None], reading: Reading, buyer: int | None = None
) -> list[int]:
    """As they stand in the table, unless an option or their names say otherwise."""
    if given[0] is not None or given[1] is not None:
        return ends[::-1] if given[0] == ends[1] or given[1] == ends[0] else ends
    names = [table.header[column] if table.header else "" for column in ends]
    if reading.earlier and {*names} == {reading.earlier.source, reading.earlier.target}:
        return ends if names[0] == reading.earlier.source else ends[::-1]
    if buyer in ends and not usual_names.names_both_ends(names):
        return ends if ends[0] == buyer else ends[::-1]
    first, second = (
        next(
            (
                end
                for end, usual in enumerate((usual_names.SOURCE, usual_names.TARGET))
                if usual_names.plain(name) in usual
            ),
            usual_names.end_of(name),
        )
        for name in names
    )
    if first is None and second is None and ends != [0, 1]:
        # Lists are made for people, wherever a wide table happens to name them.
        thing, other = map(usual_names.thing, names)
        is_turned = other == "person" and (thing == "item" or (not thing and orders.is_buyer(names[1])))
        return ends[::-1] if is_turned else ends
    return ends[::-1] if first != second and (first == 1 or second == 0) else ends


def _check(contest: _Contest, best: _Candidate, fixed: list[int], reading: Reading) -> None:
    """Refuse a best pair that still looks like no network."""
    table, ends = contest.table, [best.source, best.target]
    found = contest.between(*ends)
    if contest.is_stated(best):
        return
    guessed = [contest.profiles[column] for column in ends if column not in fixed]
    if (
        any(profile.holds == "dates" or usual_names.has_another_role(profile.name) for profile in guessed)
        and not found.shared
    ):
        raise _no_ends(table)
    if found.rows < FEWEST_ROWS:
        return
    if 2 * found.loops > found.rows and found.loops > 2 * found.chance_loops:
        reason = "hold the same value in most rows"
    elif best.evidence < _IMPLAUSIBLE and any(_is_no_end(profile) for profile in guessed):
        reason = "share no ids, and one of them numbers the rows or holds amounts"
    else:
        return
    raise InputError(
        f"{in_file(table.name)}: found no source and target. The likeliest, {table.title(ends[0])} and "
        f"{table.title(ends[1])}, {reason}. If they are the ends all the same, set "
        f"{_choice(table, ends, reading)}."
    )


def _is_no_end(profile: Profile) -> bool:
    return profile.counts_rows or profile.holds in ("decimals", "booleans", "dates", "nothing")


def _no_ends(table: Table) -> InputError:
    empty = [
        c
        for c in range(table.width)
        if usual_names.end_of(table.heading(c)) is not None and not table.filled(c)
    ]
    if empty and len(table):
        return InputError(
            f"{in_file(table.name)}: {table.title(empty[0])} is empty in every row. Fill it in."
        )
    among = f" among {examples(table.header, 12)}" if table.header else ""
    return InputError(
        f"{in_file(table.name)}: found no source and target{among}. Name two columns source and target, or "
        "set those options."
    )


def _several_readings(contest: _Contest, best: _Candidate, rival: _Candidate, reading: Reading) -> InputError:
    def offer(candidate: _Candidate) -> str:
        ends = _in_order(
            table, [candidate.source, candidate.target], [None, None], reading, contest.orders.buyer
        )
        row = first(table.columns[ends[0]].is_not_null())
        link = " to ".join(examples([table.columns[column][row] or ""]) for column in ends)
        mend = f"; for that, set {_choice(table, ends, reading)}"
        return f"{table.title(ends[0])} to {table.title(ends[1])} (such as {link}){mend}"

    table, named = contest.table, contest.named_pair(best, rival)
    mend = "" if named is None else f" By the headings, they run from {offer(named)}."
    if table.header is None and table.width > 3 and table.columns[0].is_unique().all():
        mend = f" If each row is a node and all its neighbours, set {option('format', 'adjlist')}."
    return InputError(
        f"{in_file(table.name)}: has two readings that are as likely. The links may run from "
        f"{offer(best)}. Or they may run from {offer(rival)}.{mend}",
        "ambiguous",
    )


def _choice(table: Table, ends: list[int], reading: Reading) -> str:
    """All the options that this reading needs."""
    choice = f"{option('source', table.option(ends[0]))} and {option('target', table.option(ends[1]))}"
    if sides.are_in_doubt(table.select(ends), reading):
        return f"{choice}, with {option('bipartite', 'false')}, or true for two kinds of node"
    return choice
