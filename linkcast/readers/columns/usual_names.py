"""The usual names of columns, compared without case, spaces or punctuation."""

import re
from collections.abc import Sequence


def _words(text: str) -> list[str]:
    return text.split()


SOURCES = _words("source src from sender origin start ego parent citing follower subject rater")
TARGETS = _words(
    "target dst to dest destination tgt trg receiver recipient end alter child cited followee object ratee"
)
_END_SUFFIXES = ["", "id", "node", "nodeid", "name", "vertex", "user", "userid"]
SOURCE = [name + suffix for name in SOURCES for suffix in _END_SUFFIXES] + ["nodefrom", "idfrom"]
TARGET = [name + suffix for name in TARGETS for suffix in _END_SUFFIXES] + ["nodeto", "idto"]
for _noun in ("node", "nodeid", "vertex", "id", "user", "userid", "person", "protein", "gene"):
    SOURCE += [f"{_noun}1", f"{_noun}a"]
    TARGET += [f"{_noun}2", f"{_noun}b"]

WEIGHT = _words(
    "weight weights edgeweight w wt value count rating score strength amount frequency freq n sign quantity"
)
LABEL = _words("sign relation relationship interaction label edgelabel")
KIND = _words("type kind event action predicate layer")
"""Vaguer than `LABEL`, so the column's content must agree."""
INDICATOR = _words("label link linked edge connected exists y")
"""A column of 0 and 1 under such a name says whether the row is a link."""
TIME = _words(
    "time timestamp datetime date ts unixtime epoch createdat created sentat when year t timeset starttime "
    "startdate start"
)
DIRECTION = _words("type edgetype directed direction")
DIRECTION_VALUES = _words("directed undirected mutual")
NODE = _words("id node nodeid vertex vertexid key name nodename label")
NODE_TYPE = _words("nodetype nodekind ntype entitytype vertextype metanode type kind")
ITEM = _words("item itemid")
SIDE = _words("side bipartite")
INDEX = _words("unnamed0 indexlevel0 index rownames rowid")

_NOUNS = _words(
    "head tail account actor airport article artist attribute author book category character city class "
    "column col company country customer department disease doc document drug employee entity feature film "
    "follows friend gene group idx interactor member movie neighbor neighbour page paper people person "
    "player product protein row song species student tag team term track type user var word"
)
_HEADER_WORDS = {
    word
    for word in (*SOURCES, *TARGETS, *WEIGHT, *LABEL, *TIME, *NODE, *ITEM, *SIDE, *_NOUNS)
    if len(word) > 1
}
_ID_WORDS = {
    "id",
    "ids",
    "idx",
    "index",
    "key",
    "no",
    "nr",
    "num",
    "nummer",
    "numero",
    "number",
    "code",
    "name",
    "uid",
    "uuid",
}
# Each line is one kind of thing. Among small numbers, only such names show that user 6 is not movie 6.
_THINGS = {
    word: kind.split()[0]
    for kind in (
        "person people user customer client visitor member account author student employee patient player "
        "reader listener viewer buyer shopper reviewer actor friend follower neighbor neighbour contact "
        "household kunde kunden cliente klant cust",
        "item product stock article sku movie film book song track album video game post paper page "
        "document doc recipe app course job ad anime content artikel produkt produit producto",
        "artist band",
        "business restaurant hotel store shop merchant executor place location poi",
        "group club community team organisation organization company project event",
        "tag topic category keyword term word skill genre",
        "gene protein",
        "drug compound chemical",
        "disease",
        "order invoice basket cart receipt transaction txn session visit ticket booking purchase ord "
        "bestellung bestell auftrag auftrags rechnung rechnungs beleg bestelling "
        "commande facture pedido factura ordine",
    )
    for word in kind.split()
}
_DESCRIPTIONS = {
    *_words(
        "lat latitude lon lng long longitude price cost total discount age gender sex description comment"
    ),
    *_words("summary text status currency"),
}
_DATE_WORDS = r"(?:order|invoice|start|end)?date(?:time)?|\w*datum|dato|data|fecha|day|when|created"
COUNTER = r"\d+(?:st|nd|rd|th)?"
_ORDINALS = _words("first second third fourth fifth sixth")
_LONGEST = 200
_LETTER_PAIRS = [["u", "v"], ["i", "j"], ["v1", "v2"], ["x1", "x2"]]


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name[:_LONGEST].casefold())


def words(name: str) -> list[str]:
    """The words of `userID`, `user_id` or `User 1`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST]).casefold())


def find(header: Sequence[str] | None, names: Sequence[str], taken: Sequence[int | None] = ()) -> int | None:
    """The column that bears the earliest of `names`."""
    columns: dict[str, int] = {}
    for column, name in enumerate(header or ()):
        if column not in taken:
            columns.setdefault(plain(name), column)
    return next((columns[name] for name in names if name in columns), None)


def names_both_ends(row: Sequence[str]) -> bool:
    return find(row, SOURCE) is not None and find(row, TARGET) is not None


def sounds_like_header(row: Sequence[str]) -> bool:
    """Whether both of the first two cells, or the only one, are words that people head columns with."""
    cells = [cell for cell in row if cell][:2]
    if [plain(cell) for cell in cells] in _LETTER_PAIRS:
        return True
    return bool(cells) and all(is_header_word(cell) for cell in cells)


def is_header_word(cell: str) -> bool:
    return any(
        {word, word.removesuffix("id"), word.removesuffix("s")} & _HEADER_WORDS for word in words(cell)
    )


def has_another_role(name: str) -> bool:
    """Whether a name is a usual one for a weight, a time or a kind of link. `start` may be an end too."""
    found = plain(name)
    return len(found) > 1 and found != "start" and found in (*WEIGHT, *TIME, *LABEL, "type", "kind", "layer")


def says_date(name: str) -> bool:
    """As `ordered_at`, `InvoiceDate` and `Bestelldatum` do."""
    return any(re.fullmatch(_DATE_WORDS, word) for word in words(name)) or words(name)[1:][-1:] in (
        ["at"],
        ["on"],
    )


def describes(name: str) -> bool:
    """Whether a name is that of something's property, as `start_lat` and `UnitPrice` are."""
    found = stem_words(name)
    # What a shop calls `itemDescription` may be its only name for the item.
    is_items_name = found[-1:] == ["description"] and thing(name) is not None
    return bool({*found[-1:]} & _DESCRIPTIONS) and not is_items_name and not says_id(name)


def stem_words(name: str) -> list[str]:
    """The words that say what a column is about: `user` of `userID`, `user_id:token` and `User(Person)`."""
    bare = re.sub(r"(?<=\w):\w+$|\(.*\)$", "", name[:_LONGEST])
    found = [re.sub(r"(?<=\w{3})(?:id|nr|nummer)$", "", word) for word in words(bare)]
    return [word for word in found if word not in _ID_WORDS]


def says_id(name: str) -> bool:
    """Whether a name is that of something's id, as `user_id`, `itemid` and `order no` are."""
    found = words(name)
    is_joined = len(found) == 1 and found[0].endswith("id") and thing(name) is not None
    return is_joined or (len(found) > 1 and bool(set(found) & _ID_WORDS))


def is_bare_id(name: str) -> bool:
    """Whether a name such as `id` or `index` does not say of what."""
    return bool(words(name)) and not stem_words(name)


def thing(name: str) -> str | None:
    """The kind of thing that a column is named after, where its last such word is a common one."""
    kinds = (_THINGS.get(word) or _THINGS.get(word.removesuffix("s")) for word in reversed(stem_words(name)))
    return next(filter(None, kinds), None)


def end_of(name: str) -> int | None:
    """0 if a name has a word for a link's source, as `from_address` has, and 1 if for its target."""
    found = set(stem_words(name))
    ends = [end for end, usual in enumerate((SOURCES, TARGETS)) if found & set(usual)]
    return ends[0] if len(ends) == 1 else None


def are_counterparts(one: str, other: str) -> bool:
    """Whether two names differ only in a counter or an end: `drug1` and `drug2`, `src_ip` and `dst_ip`."""

    def rest(name: str) -> list[str]:
        return [word for word in words(name) if len(word) > 1 and word not in (*SOURCES, *TARGETS)]

    return bool(one and other) and one != other and rest(one) == rest(other)


def with_digits(name: str) -> str:
    """`second_choice` as `2_choice`."""
    return re.sub(
        f"(?ai){'|'.join(_ORDINALS)}", lambda found: str(_ORDINALS.index(found[0].lower()) + 1), name
    )


def numbered_series(names: Sequence[str]) -> dict[str, list[int]]:
    """By what they share, the places of two or more names that differ only in one number."""
    series: dict[str, list[int]] = {}
    for column, name in enumerate(map(with_digits, names)):
        if len(re.findall(r"\d+", name)) == 1 and words(stem := re.sub(COUNTER, "", name)):
            series.setdefault(stem, []).append(column)
    return {stem: columns for stem, columns in series.items() if len(columns) > 1}


def is_numbered_series(names: Sequence[str]) -> bool:
    """Whether names differ only in their numbers, as `item1`, `item2` and `item3` do."""
    return len(names) > 2 and len({re.sub(r"\d+", "", name) for name in names}) == 1


def count_from_zero(names: Sequence[str]) -> bool:
    """Whether names are 0, 1, 2, as pandas numbers the rows and columns that have none."""
    return list(names) == [str(at) for at in range(len(names))]
