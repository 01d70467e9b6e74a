"""Lists of results that turn into data frames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from linkcast.schema.results import NodePredictions, Prediction

if TYPE_CHECKING:
    import pandas
    import polars

Row = TypeVar("Row")


def required_keys(record: Any) -> list[str]:
    """The keys that every value of a TypedDict has, in their declared order."""
    return [key for key in record.__annotations__ if key in record.__required_keys__]


class Rows(list[Row]):
    """A list with `to_pandas()` and `to_polars()`. An empty one still has its columns."""

    def __init__(self, rows: Iterable[Row], columns: Sequence[str]) -> None:
        super().__init__(rows)
        self._columns = columns

    def to_pandas(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self._by_column())

    def to_polars(self) -> "polars.DataFrame":
        import polars

        return polars.DataFrame(self._by_column(), strict=False)

    def _records(self) -> Iterator[Mapping[str, Any]]:
        return map(dict, self)  # type: ignore[arg-type]

    def _by_column(self) -> dict[str, list[Any]]:
        records = list(self._records())
        names = dict.fromkeys([*self._columns, *(records[0] if records else ())])
        return {name: [record.get(name) for record in records] for name in names}


class PredictionLists(Rows[NodePredictions]):
    """One list per node. As a frame it has one row per prediction."""

    def __init__(self, lists: Iterable[NodePredictions]) -> None:
        super().__init__(lists, ["node", "rank", *required_keys(Prediction)])

    def _records(self) -> Iterator[Mapping[str, Any]]:
        for answer in self:
            for rank, prediction in enumerate(answer["predictions"], 1):
                yield {"node": answer["node"], "rank": rank, **prediction}
