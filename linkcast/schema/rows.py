"""Lists of results that turn into data frames."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar
from uuid import UUID

from pydantic import BaseModel

from linkcast.schema.id_types import IdType, as_type, end_types, usable_type
from linkcast.schema.predictions import (
    Answers,
    NodePredictions,
    Prediction,
    SimilarNode,
    reasons_in_words,
)
from linkcast.schema.results import Evaluation, Metrics

if TYPE_CHECKING:
    import pandas
    import polars

Row = TypeVar("Row")


def _required_keys(record: Any) -> list[str]:
    """The keys that every value of a TypedDict has, in their declared order."""
    return [key for key in record.__annotations__ if key in record.__required_keys__]


_PREDICTION_COLUMNS = ("node", "rank", *_required_keys(Prediction))
_IN_PANDAS = {"integer": (int, "int64"), "float": (float, "float64"), "uuid": (UUID, "object")}


class Rows(Answers[Row]):
    """A list with `to_pandas()` and `to_polars()`. An empty one still has its columns."""

    model_id: str | None = None
    """Of the served model that gave them, which through an alias may be another each time."""
    _id_columns: Sequence[str] = ()
    _id_types: Sequence[IdType] = ()
    _is_turned: Callable[[], bool] | None = None

    def __init__(self, rows: Iterable[Row], columns: Sequence[str], unknown: Iterable[str] = ()) -> None:
        super().__init__(rows, unknown)
        self._columns = columns

    def __getstate__(self) -> dict[str, Any]:
        """Without the model, whose pickle may be large, or hold a key."""
        return vars(self) | {"_is_turned": None}

    def holding_ids(
        self, columns: Sequence[str], types: Sequence[IdType], is_turned: Callable[[], bool] | None = None
    ) -> Self:
        """The first of these `columns` is on the first side, unless `is_turned`, which may cost a request."""
        self._id_columns, self._id_types, self._is_turned = columns, types, is_turned
        return self

    def to_pandas(self, *, typed_ids: bool = False) -> "pandas.DataFrame":
        """Ids are text, or with `typed_ids` of the type that they came in, ready for a merge.

        >>> frame = model.top_links(5).to_pandas(typed_ids=True)
        """
        import pandas

        columns = self._by_column()
        for name, own in self._types_of(columns).items() if typed_ids else ():
            if own != "text":
                parse, dtype = _IN_PANDAS[own]
                columns[name] = pandas.Series([*map(parse, columns[name])], dtype=dtype)
        return pandas.DataFrame(columns)

    def to_polars(self, *, typed_ids: bool = False) -> "polars.DataFrame":
        """Ids are text, or with `typed_ids` of the type that they came in, ready for a join.

        >>> frame = model.top_links(5).to_polars(typed_ids=True)
        """
        import polars

        frame = polars.DataFrame(columns := self._by_column(), strict=False)
        types = self._types_of(columns) if typed_ids else {}
        return frame.with_columns(as_type(polars.col(name).cast(str), own) for name, own in types.items())

    def _types_of(self, columns: Mapping[str, list[Any]]) -> dict[str, IdType]:
        import polars

        is_turned = len({*self._id_types}) > 1 and self._is_turned is not None and self._is_turned()
        return {
            name: usable_type(polars.LazyFrame({name: columns[name]}, {name: polars.String}), name, own)
            for name, own in end_types(self._id_types[:: -1 if is_turned else 1], self._id_columns).items()
        }

    def _records(self) -> Iterator[Mapping[str, Any]]:
        return (_flat(dict(row)) for row in self)  # type: ignore[call-overload]

    def _by_column(self) -> dict[str, list[Any]]:
        records = list(self._records())
        names = dict.fromkeys([*self._columns, *(records[0] if records else ())])
        return {name: [record.get(name) for record in records] for name in names}


class PredictionLists(Rows[NodePredictions]):
    """One list per node. As a frame it has one row per prediction, and a column for each of `fields`."""

    def __init__(self, lists: Answers[NodePredictions], offset: int) -> None:
        super().__init__(lists, _PREDICTION_COLUMNS, lists.unknown)
        self._offset = offset

    def _records(self) -> Iterator[Mapping[str, Any]]:
        for answer in self:
            own_name = {"node_name": answer["name"]} if "name" in answer else {}
            own_name |= {"node_type": answer["node_type"]} if "node_type" in answer else {}
            for rank, prediction in enumerate(answer["predictions"], self._offset + 1):
                record = {"node": answer["node"], "rank": rank, **prediction, **own_name}
                yield _with_fields_spread(_flat(record))


class SimilarRows(Rows[SimilarNode]):
    """As a frame it has a column for each of `fields`."""

    def __init__(self, nodes: Iterable[SimilarNode]) -> None:
        super().__init__(nodes, _required_keys(SimilarNode))

    def _records(self) -> Iterator[Mapping[str, Any]]:
        return map(_with_fields_spread, self)


def rows_of(record: type[Row], rows: Iterable[Any], unknown: Iterable[str] = ()) -> Rows[Row]:
    """With the columns of a `record`. If that is a model, the rows may still be JSON."""
    if issubclass(record, BaseModel):
        return Rows(map(record.model_validate, rows), list(record.model_fields), unknown)
    return Rows(rows, _required_keys(record), unknown)


def metric_rows(evaluation: Evaluation | None) -> Rows[dict[str, Any]]:
    methods = {"model": evaluation.model, **evaluation.baselines} if evaluation else {}
    rows = [{"method": name, **dict(metrics)} for name, metrics in methods.items()]
    by_label = evaluation.kinds.by_label if evaluation and evaluation.kinds else {}
    rows += [
        {"method": f"{name} ({label})", **dict.fromkeys(Metrics.model_fields), **measures, "label": label}
        for label, own in by_label.items()
        for name, measures in {"model": own.model, **own.baselines}.items()
    ]
    rows = [{**row, "label": row.get("label")} for row in rows] if by_label else rows
    return Rows(rows, ["method", *Metrics.model_fields])


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Explained rows are for people, and must fit the cells of a database or a spreadsheet."""
    if "reasons" in record:
        record["reasons"] = reasons_in_words(record["reasons"])
        record |= {f"classes.{name}": chance for name, chance in record.pop("classes", {}).items()}
    return record


def _with_fields_spread(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """With its `attributes` as entries of their own. One whose name is taken becomes `attributes.NAME`."""
    spread = dict(record)
    for name, value in spread.pop("attributes", {}).items():
        spread[f"attributes.{name}" if name in record else name] = value
    return spread
