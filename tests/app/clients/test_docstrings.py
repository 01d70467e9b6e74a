"""Every public function and method names its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import linkcast
from tests.support.bodies import QUICK, as_csv, communities, unseen_links
from tests.support.service import ADMIN_KEY
from tests.support.surface import arguments_of, documented

PUBLIC = {name: value for name, value in sorted(documented().items()) if arguments_of(value) is not None}


def examples_of(name, names):
    return doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", names, name, None, 0)


@pytest.mark.parametrize("name", PUBLIC)
def test_it_names_its_arguments_and_shows_a_call(name):
    prose = (inspect.getdoc(PUBLIC[name]) or "").partition(">>>")[0]
    named = re.findall(r"`(\w+)[`=(]", prose)
    assert prose and [each.name for each in arguments_of(PUBLIC[name]) if each.name not in named] == []
    assert any(f".{name.rpartition('.')[2]}(" in each.source for each in examples_of(name, {}).examples)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the files that the examples name."""
    folder = tmp_path_factory.mktemp("examples")
    people = {"n0": "ann", "n1": "bob"}
    for file, links in {"friends.csv": communities(), "later.csv": unseen_links()}.items():
        (folder / file).write_bytes(as_csv([[people.get(end, end) for end in link] for link in links]))
    ages = "".join(f"{people.get(f'n{n}', f'n{n}')},{20 + n}\n" for n in range(40))
    (folder / "people.csv").write_text(f"id,age\n{ages}")
    return folder


@pytest.fixture(scope="module")
def local(folder):
    model = linkcast.fit(folder / "friends.csv", nodes=folder / "people.csv", **QUICK)
    model.save(folder / "friends.linkcast")
    model.network.save(folder / "network.linkcast")
    return model


@pytest.fixture(scope="module")
def admin(keyed, folder, local):
    """A client of a service that takes keys, since only such a one makes more."""
    with linkcast.Client(keyed.url, ADMIN_KEY) as client:
        model = client.upload_model(folder / "friends.linkcast")
        client.backup(folder / "backup.zip")
        client.set_alias("friends", model)
        yield client


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, folder, local, request, monkeypatch):
    monkeypatch.chdir(folder)
    names = {"linkcast": linkcast, "model": local, "network": local.network}
    if name.startswith(("Client.", "RemoteModel.")):
        client = names["client"] = request.getfixturevalue("admin")
        # An example may delete them, so each gets its own.
        names["model"] = client.upload_model("friends.linkcast", alias="friends")
        names["network"] = client.upload("friends.csv")
    failed, tried = doctest.DocTestRunner(verbose=False).run(examples_of(name, names))
    assert tried and not failed
