"""The types that ids came in. Linkcast holds every id as text, and gives it back in its type on request."""

import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal
from uuid import UUID

if TYPE_CHECKING:
    import polars

IdType = Literal["integer", "float", "text", "uuid"]

UUID_PATTERN = "^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$"
_TYPE_OF_CLASS: dict[type, IdType] = {
    bool: "text",
    Integral: "integer",
    Decimal: "integer",
    Real: "float",
    UUID: "uuid",
}


def type_of_values(values: Iterable[Any]) -> IdType | None:
    """Of Python's values; None if all are missing."""
    return common_type(
        next((own for base, own in _TYPE_OF_CLASS.items() if issubclass(kind, base)), "text")
        for kind in {type(value) for value in values if value is not None}
    )


def common_type(types: Iterable[IdType | None]) -> IdType | None:
    """pandas makes floats of the integers in a column with a gap, so the two together are integers."""
    known = {each for each in types if each is not None}
    if len(known) > 1:
        return "integer" if known == {"integer", "float"} else "text"
    return next(iter(known), None)


def settled_types(sides: Sequence["polars.Series"], ends: Sequence[IdType | None]) -> list[IdType]:
    """The type of the ids of each of a new network's `sides`, from those of its source and target columns.

    A column of a text file has none, and counts as integers if each of its ids is spelt as one.
    """
    import polars as pl

    stated = ends if len(sides) > 1 else [common_type(ends)]
    types: list[IdType] = [own or "integer" for own in stated]
    return [
        own if ids.to_frame("id").select(fits(pl.col("id"), own).all()).item() else "text"
        for ids, own in zip(sides, types, strict=True)
    ]


def as_type(ids: "polars.Expr", own: IdType) -> "polars.Expr":
    """Polars has no UUIDs, and reads those of a Parquet file as their 16 bytes."""
    import polars as pl

    if own == "uuid":
        return ids.str.replace_all("-", "", literal=True).str.decode("hex", strict=False)
    return ids.cast({"integer": pl.Int64, "float": pl.Float64, "text": pl.String}[own], strict=False)


def fits(ids: "polars.Expr", own: IdType) -> "polars.Expr":
    """Which ids the type holds without loss. 007 is no integer, since it would come back as 7."""
    if own in ("text", "uuid"):
        return ids.is_not_null() if own == "text" else ids.str.contains(UUID_PATTERN)
    numbers = as_type(ids, own)
    return (numbers.is_finite() & (numbers.cast(str).str.strip_suffix(".0") == ids)).fill_null(False)


def first_misfit(table: "polars.LazyFrame", column: str, own: IdType) -> str | None:
    """An id that was added later, such as a visitor's, need not be of its side's type."""
    import polars as pl

    if own == "text":
        return None
    found = table.select(column).filter(~fits(pl.col(column), own)).head(1).collect(engine="streaming")
    return found.item() if len(found) else None


def misfit_sentence(column: str, misfit: str, own: IdType) -> str:
    return f"The ids in {column!r} came as the type {own}, which cannot hold the later id {misfit[:60]!r}."


def usable_type(table: "polars.LazyFrame", column: str, own: IdType) -> IdType:
    """Text, with a warning, if an id of the column does not fit. So no row is lost, and no id changed."""
    if (misfit := first_misfit(table, column, own)) is None:
        return own
    warnings.warn(f"{misfit_sentence(column, misfit, own)} So that column is text.", stacklevel=2)
    return "text"


def end_types(types: Sequence[IdType], columns: Sequence[str] = ("source", "target")) -> dict[str, IdType]:
    """Of a column on the first side, and any on the second. A network of an earlier release has no types."""
    return dict(zip(columns, (types[0], types[-1]), strict=False)) if types else {}


def shared_type(types: Iterable[IdType]) -> list[IdType]:
    """For a column that holds the nodes of all these types."""
    return [common_type(types) or "text"]
