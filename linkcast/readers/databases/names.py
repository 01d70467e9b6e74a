"""What the names of tables and columns say, in the styles that databases have."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from linkcast.readers.columns import usual_names
from linkcast.readers.databases.catalogue import ForeignKey

_FILLERS = {"tbl", "dim", "table", "data", "dataset", "dump", "export", "fk", "pk", "ref"}
_IDS = {"id", "key", "no", "nr", "num", "number", "code", "uid", "uuid", "guid", "fk", "ref", "sku", "isbn"}
_VISITS = {"session", "visit"}


def found_among(name: str, names: Collection[str]) -> str | None:
    """The one that `name` means: as written, else without case, punctuation, a schema, plural or prefix."""
    if name in names:
        return name
    for form in (str.casefold, usual_names.plain, _unqualified, lambda each: _stem(_unqualified(each))):
        same = [each for each in names if form(each) == form(name) != ""]
        # Loose forms forget the schema, which must not turn one that was given into another.
        if same := [each for each in same if "." not in name or _schema(each) == _schema(name)]:
            return same[0] if len(same) == 1 else None
    own = stems(name)
    same = [each for each in names if own and "." not in name + each and stems(each)[-len(own) :] == own]
    return same[0] if len(same) == 1 else None


def _schema(name: str) -> str:
    return usual_names.plain(name.rpartition(".")[0])


def _unqualified(name: str) -> str:
    return usual_names.plain(name.rpartition(".")[2])


def _stem(word: str) -> str:
    """One form for a singular and its plural: movie and movies, category and categories."""
    return re.sub("y$", "i", "person" if word == "people" else word.rstrip("es") or word)


@lru_cache(maxsize=2**14)
def stems(name: str) -> tuple[str, ...]:
    """What a name is about. `categories`, `CategoryID` and `tbl_category` are about the same."""
    words = usual_names.stem_words(name.rpartition(".")[2])
    return tuple(_stem(word) for word in words if word not in _FILLERS and len(word) > 1)


@lru_cache(maxsize=2**14)
def is_id(column: str) -> bool:
    words = usual_names.words(column)
    is_joined = bool(words) and re.fullmatch(r"\w{3,}(?:id|key|nr|nummer)", words[-1]) is not None
    return is_joined or bool({*words[-1:]} & _IDS) or words[:1] in (["id"], ["fk"])


@lru_cache(maxsize=2**14)
def thing_of(table: str) -> str | None:
    """What its rows are, by its last word: those of `product_reviews` are no products."""
    last = [word for word in usual_names.stem_words(table) if word not in _FILLERS][-1:]
    return "person" if last == ["staff"] else usual_names.thing("".join(last))


def is_order(table: str) -> bool:
    """Whether its rows are orders or the like, and not their lines."""
    last = [word for word in usual_names.stem_words(table) if word not in {*_FILLERS, "header"}][-1:]
    is_named = any(usual_names.thing(form) == "order" for word in last for form in (word, word[:-2]))
    return last in (["sale"], ["sales"]) or (is_named and last[0].removesuffix("s") not in _VISITS)


def role_of(key: ForeignKey) -> str:
    """`category` of `category_id`."""
    return re.sub(r"(?i)[\W_]*(?:id|key|code|fk)$|^(?:id|fk)_", "", key.columns[-1]) or key.parent


def has_word(name: str, words: Iterable[str]) -> bool:
    return not {*usual_names.words(name)}.isdisjoint(words)


def free_name(name: str, taken: Collection[str]) -> str:
    choices = (name, *(f"{name}_{count}" for count in range(2, len(taken) + 2)))
    return next(each for each in choices if each not in taken)
