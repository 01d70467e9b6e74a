"""What a heading says of the numbers under it."""

import re
from typing import Literal

from linkcast.readers.columns import usual_names

Meaning = Literal["rating", "label", "score", "quantity", "count", "amount", "outcome", "weight"]

_WORDS: dict[Meaning, str] = {
    "rating": "rating ratings star stars grade overall vote thumb thumbs bewertung valoración sterne étoiles "
    "estrellas calificación puntuación avaliação valutazione beoordeling ocena оценка 评分",
    "quantity": "quantity quantities qty units pieces menge cantidad quantité quantidade quantite qte qté "
    "pcs anzahl stück aantal antal quantità ilość количество 数量",
    "count": "count counts cnt n frequency freq clicks plays playcount views visits purchases orders",
    "amount": "amount total revenue sales spend",
    "label": "label",
    "score": "score",
    "weight": "weight weights edgeweight w wt",
}
_OUTCOME = (
    "clicks|plays|purchases|clk|buy|bought|conversion|outcome|response|success|reply|replied|apply|applied|booking|chosen|"
    "interaction|relevant|positive|hit|target|(?:purchas|lik|subscrib|engag|sav)ed?|"
    "(?:click|order|convert|respond|accept|watch|play|open|book|install|redeem|interact|match|select|follow)"
    "(?:ed)?|(?:ge|an)*(?:klick|klik|kauf)t?|gekocht|clic|cliqué|acheté|comprado|compró"
)
_FILLERS = {"is", "was", "has", "did", "flag", "user", "item", "ad", "bool", "binary"}
_OUTCOME_PARTS = {"click", "conversion", "outcome", "response", "cart", "won", "read", "seen"}
# Things that befall a link, or describe it, and so do not say whether there is one.
_NO_OUTCOMES = (
    "verif|direct|weight|sign|reorder|return|refund|cancel|delet|discount|promot|sponsor|featur|edit|flagg|"
    "confirm|validat|curat|review|predict|reciproc|marr|logg|regist|shar|us|expedit|deliver|shipp|wrapp"
)
_PROPERTIES = (
    "has|same|shared|gift|mobile|desktop|online|weekend|holiday|promo|promotion|coupon|discount|refund|return|"
    "reorder|repeat|first|new|premium|prime|vip|member|express|free|organic|internal|external|international|"
    "domestic|mutual|reciprocal|oneway|primary|private|public|anonymous|spoiler|vine|fraud|spam|gender|sex|"
    "male|female|codeshare|cc|bcc|attachment|urgent|state|train|test|split"
)

PLAIN_NAMES = ["ratings", "stars", "star", "qty", "units"]
"""Whole headings of weights, besides the `usual_names`."""


def meaning(heading: str) -> Meaning | None:
    """The last word that says anything decides: `rating_count` counts, and `quantity_ordered` too."""
    words = usual_names.words(heading)
    if words[:1] in (["n"], ["num"], ["number"]):
        return "count"
    if words[-1:] == ["score"] and {"review", "rating", "star"} & {*words}:
        return "rating"
    found = (kind for word in reversed(words) for kind, usual in _WORDS.items() if word in usual.split())
    return next(found, "outcome" if names_outcome(heading) else None)


def names_outcome(heading: str) -> bool:
    """`is_click` does, and `verified_purchase` does not."""
    words = [word for word in usual_names.words(heading) if word not in _FILLERS]
    return len(words) == 1 and re.fullmatch(f"(?:is)?(?:{_OUTCOME})", words[0]) is not None


def is_telling(heading: str) -> bool:
    """Whether it leaves no doubt of what a 0 under it means."""
    return meaning(heading) in ("rating", "quantity") or (
        meaning(heading) == "count" and names_outcome(heading)
    )


def names_property(heading: str) -> bool:
    """Whether yes and no under it say what a link is like, as under `is_gift`, and not whether it is one."""
    words = usual_names.words(heading)
    is_known = any(re.fullmatch(f"(?:un)?(?:{_NO_OUTCOMES})i?ed|{_PROPERTIES}", word) for word in words)
    return is_known and not may_name_outcome(heading)


def may_name_outcome(heading: str) -> bool:
    """Whether it tells of something that was done, such as `attended` or `added_to_cart`."""
    words = usual_names.words(heading)
    is_done = any(re.fullmatch(rf"(?!(?:un)?(?:{_NO_OUTCOMES})i?ed)\w{{3,}}ed", word) for word in words)
    return is_done or bool({*words} & _OUTCOME_PARTS)
