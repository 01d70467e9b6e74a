"""The column that groups a source's rows into orders. A basket becomes a time that its rows share alone."""

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats
from linkcast.readers.columns import usual_names
from linkcast.readers.tables.table import Reading, Table, counted, first
from linkcast.readers.tables.text_codes import Coded
from linkcast.schema.errors import option

# Their rows have an order, which one time for all would lose.
_VISITS = {"session", "visit"}
_FEWEST_ROWS, _ONE_OWNER = 10, 0.98


def found_basket(table: Table, unused: list[int], is_timed: bool) -> int | None:
    """One whose heading names an order, and whose values recur, each for one source or counted for each."""
    for column in unused if table.header and len(table) >= _FEWEST_ROWS else ():
        words = usual_names.stem_words(table.heading(column))
        is_named = bool(words) and usual_names.thing(words[-1]) == "order" and words[-1] not in _VISITS
        if not is_named or table.filled(column) < len(table):
            continue
        values = table.columns[column]
        baskets = pl.DataFrame({"source": table.columns[0], "basket": values}).n_unique()
        is_owned = values.n_unique() >= _ONE_OWNER * baskets or words == ["basket"]
        if (
            is_owned
            and table.columns[0].n_unique() < baskets < len(table)
            and (is_timed or _numbers(values) is not None)
        ):
            return column
    return None


def basket_times(table: Table, column: int, sources: Coded, times: Floats | None, reading: Reading) -> Floats:
    """A basket has the time of its first row. Without times, baskets come in the order of their ids."""
    values = table.columns[column]
    if times is None:
        if values.null_count():
            raise table.error(
                first(values.is_null()),
                f"has no basket in {table.title(column)}, and no time. Fill it in, or set "
                f"{option('basket', 'none')}.",
            )
        reading.note(
            table.name,
            f"there are no times, so the baskets of {table.title(column)} follow their ids' order.",
        )
        if (times := _numbers(values)) is None:
            earlier = reading.network.events.times.max(initial=0) if reading.network else 0
            times = np.nan_to_num(earlier) + values.rank("dense").to_numpy().astype(float)
    rows = pl.DataFrame({"source": sources.codes, "basket": values, "time": times}, nan_to_null=True)
    first_time = (
        pl.when(pl.col("basket").is_null())
        .then("time")
        .otherwise(pl.col("time").min().over("source", "basket"))
    )
    rows = rows.with_columns(time=first_time).with_columns(
        later=pl.col("basket").rank("dense").over("source", "time") - 1
    )
    count = rows.drop_nulls("basket").n_unique(["source", "basket"])
    reading.note(table.name, f"{table.title(column)} groups the rows into {counted(count, 'basket')}.")
    times = rows["time"].to_numpy()
    # A source's baskets of one day stay apart, by the least that a time can differ.
    return times + rows["later"].fill_null(0).to_numpy() * np.spacing(np.maximum(np.abs(times), 1))


def _numbers(values: pl.Series) -> Floats | None:
    """The number in each id, such as 1042 in ORD-1042, if all have just one."""
    found = values.str.extract(r"^\D*(\d{1,15})(?:\.0+)?$").cast(pl.Float64)
    return None if found.null_count() else found.to_numpy()
