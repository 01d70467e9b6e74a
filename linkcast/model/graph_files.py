"""`GraphTables` as the bytes of a GraphML, GEXF or Excel file.

The usual libraries for these give their first byte only once they have every row, so the XML is written here.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from itertools import chain
from typing import IO, cast
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from linkcast.model.export_files import FORMATS, Chunks, Frames, table_writer, with_names
from linkcast.model.graph_tables import GraphTables
from linkcast.network import Network
from linkcast.predicting.node_fields import type_columns
from linkcast.schema.destinations import Spool

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | {c: f"&#{ord(c)};" for c in "\t\n\r"}
_LINK_COLUMNS = {"status": "string", "kind": "string", "probability": "double", "score": "double"}

_OFFICE = "http://schemas.openxmlformats.org"
_SPREADSHEET = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Excel's limits, and half of what a zip member can hold without the extension that Excel refuses.
_SHEET_ROWS, _CELL_LENGTH, _SHEET_BYTES = 2**20 - 1, 32_767, 2**30


def _escaped(text: pl.Expr) -> pl.Expr:
    return text.cast(pl.String).str.replace_all(_NOT_IN_XML, "\ufffd").str.replace_many(_ENTITIES)


def _all_escaped(texts: pl.Series) -> pl.Series:
    return texts.to_frame("text").select(_escaped(pl.col("text"))).to_series()


def _between(before: str, text: pl.Expr, after: str) -> pl.Expr:
    """Null where the text is."""
    return pl.lit(before) + text + pl.lit(after)


def _lines(frame: pl.DataFrame, *pieces: pl.Expr | str) -> bytes:
    line = pl.concat_str(
        [pl.lit(each) if isinstance(each, str) else each for each in pieces], ignore_nulls=True
    )
    return cast(str, frame.select((line + "\n").str.join()).item()).encode()


def _node_keys(tables: GraphTables) -> pl.Series:
    """The ids, where one that a node before has taken gets a mark: both sides may have the same id."""
    keys = _all_escaped(tables.ids)
    while not (is_first := keys.is_first_distinct()).all():
        keys = keys.zip_with(is_first, keys + "*")
    return keys


def _graph_parts(tables: GraphTables) -> tuple[list[tuple[str, str]], Frames, Frames]:
    """Each node column's escaped title and type, the nodes under `key`, and the links between those keys."""
    keys, nodes = _node_keys(tables), tables.nodes()
    first = next(nodes)
    types = ["string" if dtype == pl.String else "double" for dtype in first.dtypes]

    def keyed() -> Frames:
        start = 0
        for frame in chain([first], nodes):
            # Columns go by their place, since polars would take a title such as "*" for a pattern.
            frame.columns = [f"n{place}" for place in range(frame.width)]
            yield frame.with_columns(key=keys[start : (start := start + len(frame))])

    links = (
        frame.with_columns(
            source=keys.gather(frame["source"]), target=keys.gather(frame["target"]), status=pl.lit(status)
        )
        for status, frames in (("known", tables.known()), ("predicted", tables.predicted()))
        for frame in frames
    )
    return list(zip(_all_escaped(pl.Series(first.columns)), types, strict=True)), keyed(), links


def _values(frame: pl.DataFrame, names: list[str], before: str, after: str) -> list[pl.Expr]:
    return [_between(before.format(name), _escaped(pl.col(name)), after) for name in names if name in frame]


def _direction(tables: GraphTables) -> str:
    return "directed" if tables.network.directed else "undirected"


_ENDS = '<edge source="', pl.col("source"), '" target="', pl.col("target"), '"'


def _graphml(tables: GraphTables) -> Chunks:
    columns, nodes, links = _graph_parts(tables)
    of_links = _LINK_COLUMNS | {"weight": "double"}
    declared = [(f"n{place}", "node", *column) for place, column in enumerate(columns)][1:]
    declared += [(name, "edge", name, type) for name, type in of_links.items()]
    keys = "".join(
        '<key id="{}" for="{}" attr.name="{}" attr.type="{}"/>\n'.format(*each) for each in declared
    )
    yield (
        f'{_DECLARATION}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n{keys}'
        f'<graph edgedefault="{_direction(tables)}">\n'
    ).encode()
    for frame in nodes:
        values = _values(frame, frame.columns[1:-1], '<data key="{}">', "</data>")
        yield _lines(frame, '<node id="', pl.col("key"), '">', *values, "</node>")
    for frame in links:
        yield _lines(
            frame, *_ENDS, ">", *_values(frame, [*of_links], '<data key="{}">', "</data>"), "</edge>"
        )
    yield b"</graph></graphml>\n"


def _gexf(tables: GraphTables) -> Chunks:
    columns, nodes, links = _graph_parts(tables)
    declared, value = '<attribute id="{}" title="{}" type="{}"/>\n', ('<attvalue for="{}" value="', '"/>')
    of_nodes = "".join(declared.format(f"n{place}", *each) for place, each in list(enumerate(columns))[2:])
    of_links = "".join(declared.format(name, name, type) for name, type in _LINK_COLUMNS.items())
    yield (
        f'{_DECLARATION}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        f'<graph defaultedgetype="{_direction(tables)}">\n'
        f'<attributes class="node">\n{of_nodes}</attributes>\n'
        f'<attributes class="edge">\n{of_links}</attributes>\n<nodes>\n'
    ).encode()
    for frame in nodes:
        opening = '<node id="', pl.col("key"), '" label="', _escaped(pl.col("n1")), '"><attvalues>'
        yield _lines(frame, *opening, *_values(frame, frame.columns[2:-1], *value), "</attvalues></node>")
    yield b"</nodes>\n<edges>\n"
    count = 0
    for frame in links:
        numbered = frame.with_row_index("id", count)
        own, count = _values(numbered, ["id", "weight"], ' {}="', '"'), count + len(frame)
        values = _values(frame, [*_LINK_COLUMNS], *value)
        yield _lines(numbered, *_ENDS, *own, "><attvalues>", *values, "</attvalues></edge>")
    yield b"</edges>\n</graph></gexf>\n"


def _sheet_rows(frame: pl.DataFrame) -> bytes:
    def cell(place: int) -> pl.Expr:
        if frame.dtypes[place] != pl.String:
            return _between("<c><v>", pl.nth(place).cast(pl.String), "</v></c>")
        # Excel reads _x0041_ as "A" unless its first underscore is spelt so too. It runs no inline string.
        text = pl.nth(place).str.head(_CELL_LENGTH).str.replace_all("_(x[0-9A-Fa-f]{4}_)", "_x005F_$1")
        return _between('<c t="inlineStr"><is><t xml:space="preserve">', _escaped(text), "</t></is></c>")

    return _lines(frame, "<row>", *(cell(place).fill_null("<c/>") for place in range(frame.width)), "</row>")


def _sheets(title: str, frames: Frames, book: ZipFile, titles: list[str]) -> Generator[None, None, None]:
    """It pauses after each frame. A table that outgrows its sheet goes on in another."""
    frame, number = next(frames, None), 0
    while frame is not None:
        number, rows, size = number + 1, 0, 0
        titles.append(title if number == 1 else f"{title} {number}")
        with book.open(f"xl/sheet{len(titles)}.xml", "w") as sheet:
            sheet.write(f'{_DECLARATION}<worksheet xmlns="{_OFFICE}/spreadsheetml/2006/main">'.encode())
            sheet.write(b"<sheetData>" + _sheet_rows(pl.DataFrame([frame.columns], orient="row")))
            while frame is not None and rows < _SHEET_ROWS and size < _SHEET_BYTES:
                part, rest = frame.head(_SHEET_ROWS - rows), frame.slice(_SHEET_ROWS - rows)
                rows, size = rows + len(part), size + sheet.write(_sheet_rows(part))
                yield
                frame = rest if len(rest) else next(frames, None)
            sheet.write(b"</sheetData></worksheet>")


def _workbook_parts(titles: list[str]) -> dict[str, str]:
    relations, numbers = f"{_OFFICE}/officeDocument/2006/relationships", range(1, len(titles) + 1)

    def related(*targets: tuple[str, str]) -> str:
        items = "".join(
            f'<Relationship Id="r{number}" Type="{relations}/{type}" Target="{target}"/>'
            for number, (type, target) in enumerate(targets, 1)
        )
        return f'<Relationships xmlns="{_OFFICE}/package/2006/relationships">{items}</Relationships>'

    parts = [("workbook", "sheet.main"), *((f"sheet{number}", "worksheet") for number in numbers)]
    types = "".join(
        f'<Override PartName="/xl/{a}.xml" ContentType="{_SPREADSHEET}.{b}+xml"/>' for a, b in parts
    )
    sheets = "".join(f'<sheet name="{titles[n - 1]}" sheetId="{n}" r:id="r{n}"/>' for n in numbers)
    return {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}/package/2006/content-types">'
        '<Default Extension="rels" '
        f'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>{types}</Types>',
        "_rels/.rels": related(("officeDocument", "xl/workbook.xml")),
        "xl/_rels/workbook.xml.rels": related(*(("worksheet", f"sheet{number}.xml") for number in numbers)),
        "xl/workbook.xml": f'<workbook xmlns="{_OFFICE}/spreadsheetml/2006/main" xmlns:r="{relations}">'
        f"<sheets>{sheets}</sheets></workbook>",
    }


def _workbook(tables: GraphTables) -> Chunks:
    def named(frame: pl.DataFrame) -> pl.DataFrame:
        ends = ("source", "target")
        columns = {end: tables.ids.gather(frame[end]) for end in ends}
        if tables.network.names.attributes:
            columns |= {f"{end}_name": tables.names.gather(frame[end]) for end in ends}
        types = type_columns(tables.network, **{f"{end}_type": frame[end].to_list() for end in ends})
        last = [pl.Series(title, own, pl.String) for title, own in types.items()]
        return pl.DataFrame(columns).hstack(frame.drop(ends)).hstack(last)

    contents = {
        "Predicted links": map(named, tables.predicted(as_lists=True)),
        "Known links": map(named, tables.known()),
        "Nodes": tables.nodes(),
    }
    spool, titles = Spool(), list[str]()
    with ZipFile(cast(IO[bytes], spool), "w", ZIP_DEFLATED, compresslevel=1) as book:
        for title, frames in contents.items():
            with closing(_sheets(title, frames, book, titles)) as pauses:
                for _ in pauses:
                    yield spool.take()
        for name, content in _workbook_parts(titles).items():
            book.writestr(name, _DECLARATION + content)
    yield spool.take()


GRAPH_FORMATS: dict[str, tuple[str, Callable[[GraphTables], Chunks]]] = {
    "xlsx": (f"{_SPREADSHEET}.sheet", _workbook),
    "graphml": ("application/graphml+xml", _graphml),
    "gexf": ("application/gexf+xml", _gexf),
}
MEDIA_TYPES = {name: writer[0] for name, writer in (FORMATS | GRAPH_FORMATS).items()}


def export_chunks(
    format: str, frames: Frames, network: Callable[[], Network], label: str | None, names: bool
) -> Chunks:
    """An export's file, in any format. The `network` is fetched only for a file that holds some of it."""
    if format in GRAPH_FORMATS:
        return GRAPH_FORMATS[format][1](GraphTables(network(), frames, label))
    return table_writer(format, MEDIA_TYPES).encode(with_names(network(), frames) if names else frames)
