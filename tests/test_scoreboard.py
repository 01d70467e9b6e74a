"""The scoreboard replaces its tables in the page, and nothing else."""

import re

import pytest

from benchmarks import scoreboard


@pytest.mark.parametrize("name", [*scoreboard.SPEED, *scoreboard.ACCURACY])
def test_a_table_is_written_in_its_place(name):
    page, heading = scoreboard.PAGE.read_text(), ["| case |", "| --- |"]
    written = scoreboard.with_table(page, name, [[*heading, "| one |"], [*heading, "| two |"]], "abc")
    assert f"<!-- {name} -->\n\n| case |\n| --- |\n| one |\n| two |\n\nMeasured on commit `abc`." in written
    tables = re.compile(rf"<!-- {name} -->.*?<!-- end -->", re.DOTALL)
    assert tables.sub("", written) == tables.sub("", page)
