"""Model files that released versions wrote, each with the answers that it gave then."""

import io
import json
import tarfile
from pathlib import Path

import pytest

from linkcast import Model
from tests.support.model_files import answers
from tests.support.networks import targets

KEPT = sorted(Path(__file__).parent.glob("models-*.tar.xz"))


@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.name)
def test_kept_models_give_their_answers_also_once_saved_again(kept):
    with tarfile.open(kept) as archive:
        expected = json.load(archive.extractfile("expected.json"))
        models = {name: Model.load(archive.extractfile(name)) for name in expected}
    assert list(models) == ["timed kinds"] if "kind-alone" in kept.name else len(models) > 3
    for name, model in models.items():
        model.save(again := io.BytesIO())
        for opened in (model, Model.load(again)):
            assert answers(opened) == pytest.approx(expected[name], rel=1e-3, abs=1e-4), name


def test_a_model_of_the_first_release_takes_exclusions_out_of_its_lists():
    with tarfile.open(Path(__file__).with_name("models-3f32ff1.tar.xz")) as archive:
        model = Model.load(archive.extractfile("timed"))
    for node in model.network.ids:
        best = targets(model.predict(node, k=4)[0])
        assert targets(model.predict(node, k=2, exclude=best[:2])[0]) == best[2:]
