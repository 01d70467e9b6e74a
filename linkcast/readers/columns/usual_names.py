"""The usual names of columns, compared without case, spaces or punctuation."""

import re
from collections.abc import Sequence


def _words(text: str) -> list[str]:
    return text.split()


_SOURCES = _words("source src from sender origin start ego parent citing follower subject rater")
_TARGETS = _words(
    "target dst to dest destination tgt trg receiver recipient end alter child cited followee object ratee"
)
_END_SUFFIXES = ["", "id", "node", "nodeid", "name", "vertex", "user", "userid"]
SOURCE = [name + suffix for name in _SOURCES for suffix in _END_SUFFIXES] + ["nodefrom", "idfrom"]
TARGET = [name + suffix for name in _TARGETS for suffix in _END_SUFFIXES] + ["nodeto", "idto"]
for _noun in ("node", "nodeid", "vertex", "id", "user", "userid", "person", "protein", "gene"):
    SOURCE += [f"{_noun}1", f"{_noun}a"]
    TARGET += [f"{_noun}2", f"{_noun}b"]

WEIGHT = _words(
    "weight weights edgeweight w wt value count rating score strength amount frequency freq n sign"
)
LABEL = _words("sign relation relationship interaction label edgelabel")
TIME = _words(
    "time timestamp datetime date ts unixtime epoch createdat created sentat when year t timeset starttime "
    "startdate start"
)
DIRECTION = _words("type edgetype directed direction")
NODE = _words("id node nodeid vertex vertexid key name nodename label")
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
    for word in (*_SOURCES, *_TARGETS, *WEIGHT, *LABEL, *TIME, *NODE, *ITEM, *SIDE, *_NOUNS)
    if len(word) > 1
}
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


def is_numbered_series(names: Sequence[str]) -> bool:
    """Whether names differ only in their numbers, as `item1`, `item2` and `item3` do."""
    return len(names) > 2 and len({re.sub(r"\d+", "", name) for name in names}) == 1
