"""Reading small files, and networks as plain values that are easy to compare."""

import io
import tarfile
import zipfile

import numpy as np
import openpyxl
import pytest

from linkcast import InputError, read_network
from linkcast.network import Categories
from linkcast.readers import Upload


def file(content, name="edges.txt"):
    return Upload(name, content.encode() if isinstance(content, str) else content)


def read(content, name="edges.txt", **options):
    return checked(read_network(file(content, name), **options))


def refusal(content, name="edges.txt", **options):
    with pytest.raises(InputError) as caught:
        read(content, name, **options)
    return str(caught.value)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(members, mode="w"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode, format=tarfile.USTAR_FORMAT) as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


def saved(write, *arguments, **keywords):
    """The bytes that `write` puts into the file that is its first argument."""
    buffer = io.BytesIO()
    write(buffer, *arguments, **keywords)
    return buffer.getvalue()


def ods(*sheets, doctype=""):
    """An OpenDocument spreadsheet. A sheet is its title, whether it is shown, and the XML of its rows."""
    spaces = " ".join(
        f'xmlns:{space}="urn:oasis:names:tc:opendocument:xmlns:{space}:1.0"'
        for space in ("office", "table", "text", "style")
    )
    styles = "".join(
        f'<style:style style:name="{shown}" style:family="table">'
        f'<style:table-properties table:display="{shown}"/></style:style>'
        for shown in ("true", "false")
    )
    tables = "".join(
        f'<table:table table:name="{title}" table:style-name="{str(shown).lower()}">{rows}</table:table>'
        for title, shown, rows in sheets
    )
    content = (
        f"{doctype}<office:document-content {spaces}><office:automatic-styles>{styles}"
        f"</office:automatic-styles><office:body><office:spreadsheet>{tables}</office:spreadsheet>"
        "</office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(**{"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def ods_row(*values, rows=1, columns=1):
    """A row that stands `rows` times, in which each cell stands `columns` times."""
    cells = ""
    for value in values:
        cells += f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type='
        if isinstance(value, str):
            cells += f'"string"><text:p>{value}</text:p></table:table-cell>'
        elif isinstance(value, int | float):
            cells += f'"float" office:value="{value}"/>'
        else:
            cells += f'"date" office:date-value="{value.isoformat()}"/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cells}</table:table-row>'


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def by_id(network, pairs):
    ends = zip(pairs.sources, pairs.targets, strict=True)
    return dict(zip(((network.ids[a], network.ids[b]) for a, b in ends), pairs.values.tolist(), strict=True))


def links(network):
    return by_id(network, network.links)


def values(column):
    if isinstance(column, Categories):
        return [column.levels[code] if code >= 0 else None for code in column.codes]
    return [None if np.isnan(value) else value for value in column.tolist()]


def kinds(network):
    """The weight of each kind of each pair."""
    rows = network.events.triples
    names = values(Categories(rows.relations, network.events.relation_names))
    found = zip(rows.sources, rows.targets, names, rows.values.tolist(), strict=True)
    return {(network.ids[a], network.ids[b], label): weight for a, b, label, weight in found}


def labels(network):
    """Each link's commonest kind, or None for a network without kinds."""
    names = network.events.relation_names
    return values(Categories(network.events.commonest_relations(), names)) if names else None


def event_rows(events):
    columns = (events.link_column, events.relation_column, events.time_column, events.weights)
    return list(zip(*(column.tolist() for column in columns if column is not None), strict=True))


def members(network, name):
    sets = network.sets[name]
    return {(network.ids[node], sets.items[item]) for node, item in zip(*sets.members.nonzero(), strict=True)}


def noted(network, *parts):
    return any(all(part in note for part in parts) for note in network.notes)


def content(network):
    """All that a fit can see."""
    return {
        "nodes": (network.ids, network.directed, network.types, network.weighted),
        "links": list(links(network).items()),
        "events": (event_rows(network.events), network.events.relation_names),
        "attributes": {name: values(column) for name, column in network.attributes.items()},
        "sets": {name: (members(network, name), sets.items) for name, sets in network.sets.items()},
        "pairs": {name: by_id(network, pairs) for name, pairs in network.pair_columns.items()},
        "unobserved": list(by_id(network, network.unobserved)),
    }


def checked(network):
    """The network, once it is seen to keep every promise that the kernels rely on."""
    sources, targets = network.side(False), network.side(True)
    for side in (sources, targets):
        ids = network.ids[side.start : side.stop]
        assert ids == sorted(set(ids))
    assert not (network.directed and network.bipartite)
    for pairs in (network.links, network.unobserved, *network.pair_columns.values()):
        assert pairs.sources.dtype == pairs.targets.dtype == np.int32
        assert pairs.values.dtype == np.float64 and not np.isinf(pairs.values).any()
        ends = list(zip(pairs.sources.tolist(), pairs.targets.tolist(), strict=True))
        assert ends == sorted(set(ends))
        assert all(a in sources and b in targets and (a != b if network.directed else a < b) for a, b in ends)
    assert network.weight_type == "rating" or (network.links.values != 0).all()
    assert not links(network).keys() & by_id(network, network.unobserved).keys()
    assert network.lines.dtype == np.int32 and len(network.lines) == len(network.links)
    events = network.events
    assert events.link_numbers.dtype == events.relations.dtype == np.int32
    assert set(events.link_numbers.tolist()) == set(range(len(network.links)))
    assert not events.timed or np.isfinite(events.times).all()
    assert events.relation_names == sorted({label for *_, label in kinds(network)} - {None})
    assert list(dict.fromkeys(link[:2] for link in kinds(network))) == list(links(network))
    assert network.weight_type == "rating" or all(kinds(network).values())
    if events.timed or events.relation_names:
        assert event_rows(events) == sorted(event_rows(events))
    else:
        assert events.link_column is None and events.weights is network.links.values
    for column in network.attributes.values():
        assert len(values(column)) == network.size
        if isinstance(column, Categories):
            assert column.codes.dtype == np.int32 and column.levels == sorted(set(column.levels))
    for sets in network.sets.values():
        assert sets.members.shape == (network.size, len(sets.items)) and (sets.members.data == 1).all()
    assert len(set(network.covariates)) == len(network.covariates)
    return network
