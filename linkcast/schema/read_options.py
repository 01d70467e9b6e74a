"""The options that say how to read a network."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from linkcast.schema.errors import InputError, option
from linkcast.schema.format_names import FormatName
from linkcast.schema.options import AbsentPairs, ColumnName, Options, Spellings, WeightType, text_as_list

TYPE_OPTIONS = ("source_type", "target_type", "node_type")


class ReadOptions(Options):
    """How to read a network."""

    name: str | None = Field(None, max_length=200, description="A name for the network.")
    link: str | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="With a database or its dumps: the two tables whose rows are to be linked, as in "
        "`Customers:Products`. A table or a key between them chooses the path.",
    )
    query: str | None = Field(
        None, min_length=1, max_length=100_000, description="With a database: SQL that gives the table."
    )
    directed: bool | None = Field(
        None, description="Whether links have a direction. Default: what the file declares, else false."
    )
    bipartite: bool | None = Field(
        None,
        description="Whether sources and targets are two separate kinds of node. "
        "Default: what the file declares, else what its ids and column names show.",
    )
    source: ColumnName = Field(None, description="The column of sources. Default: found from the table.")
    target: ColumnName = Field(None, description="The column of targets. Default: found from the table.")
    source_type: ColumnName = Field(
        None,
        description="Each source's node type: a column, one name for all rows, or `none`. Default: a column "
        "such as `src_type`.",
    )
    target_type: ColumnName = Field(None, description="Each target's node type, as in `source_type`.")
    node_type: ColumnName = Field(
        None,
        description="The column of the node tables that holds each node's type, or `none`. Default: one such "
        "as `kind`, if the kinds of link keep to it.",
    )
    weight: ColumnName = Field(
        None, description="The column of weights or labels, or `none`. Default: found from the table."
    )
    weight_type: WeightType | None = Field(
        None,
        description="What the weights are: count (rows add up, and negative ones take back), rating (the "
        "latest stands, and 0 is a rating), outcome (0 is no link) or signed (rows add up, and a negative "
        "sum stays). Default: found from the table.",
    )
    time: ColumnName = Field(
        None, description="The column of times, or `none`. Default: found from the table."
    )
    time_format: str | None = Field(
        None,
        max_length=100,
        description="How dates are spelt, such as `%d/%m/%Y`. Default: found from the dates.",
    )
    label: ColumnName = Field(
        None, description="The column of each link's kind, or `none`. Default: found from the table."
    )
    basket: ColumnName = Field(
        None,
        description="The column that groups a source's rows into one order or visit, or `none`. "
        "Default: found from the table.",
    )
    header: bool | None = Field(
        None, description="Whether the first row of `edges` names the columns. Default: found from the rows."
    )
    header_row: int | None = Field(
        None,
        ge=1,
        description="The line or row of `edges` that names the columns. Those above it are skipped.",
    )
    sheet: list[str] | None = Field(
        None,
        max_length=100,
        description="The sheet of a workbook of links, or with its part as in `nodes:People`. Default: the "
        "one that is named after the part, else the first that looks like its table.",
    )
    format: FormatName | None = Field(
        None, description="The format of `edges`. Default: found from the content."
    )
    node_id: ColumnName = Field(
        None, description="The id column of the node tables. Default: the one that matches the network."
    )
    names: str | None = Field(
        None,
        description="The attribute that holds the nodes' display names, or `none`. Default: a label, name or "
        "title column.",
    )
    ignore: list[str] | None = Field(
        None,
        max_length=1000,
        description="Columns of the node tables and of `pairs` to leave out. `FILE:COLUMN` means one file's.",
    )
    missing: Spellings = Field(
        None,
        max_length=100,
        description="The spellings of a missing cell in every table, or `none`. Commas separate several. An "
        "empty cell is always missing. Default: NA, NULL and their like, unless they look like their "
        "column's values.",
    )
    absent_pairs: AbsentPairs | None = Field(
        None,
        description="What a pair that `pairs` does not list has. Default: found for each column.",
    )

    _one_column_as_list = field_validator("ignore", "sheet", mode="before")(text_as_list)

    @model_validator(mode="after")
    def _link_or_query(self) -> Self:
        if self.link is not None and self.query is not None:
            raise InputError(f"give {option('link')} or {option('query')}, and not both")
        if self.header_row is not None and self.header is False:
            raise InputError(f"give {option('header_row')} or {option('header', 'false')}, and not both")
        return self

    @property
    def stated_missing(self) -> list[str] | None:
        return [] if self.missing == ["none"] else self.missing
