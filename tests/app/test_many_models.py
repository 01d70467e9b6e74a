"""A loaded model holds no file open."""

import asyncio
import gc
import io

import psutil
import pytest

import linkcast
from benchmarks.service import LINKCAST
from linkcast.model.served import ServedModel
from linkcast_app.api.caches import Loaded
from tests.support.bodies import communities
from tests.support.service import ok, serving, settle


@pytest.fixture(scope="module")
def file():
    linkcast.fit(communities(), rank=2, holdout=0, rerank=False).save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_mapped_model_holds_no_descriptor_and_is_unmapped_with_its_last_array(file, tmp_path):
    (path := tmp_path / "model").write_bytes(file)

    def mappings():
        gc.collect()
        return sum(each.path == str(path) for each in psutil.Process().memory_maps(grouped=False))

    model = ServedModel.mapped(path, None)
    assert str(path) not in [each.path for each in psutil.Process().open_files()]
    assert model.predict("n0") == linkcast.Model.load(path).predict("n0")
    columns = model.network.links.targets
    del model
    assert mappings() == 1 and columns.max() == 39
    del columns
    assert mappings() == 0


def test_no_more_models_are_kept_than_a_process_can_map():
    async def kept():
        loaded = Loaded(budget=2**40)
        for number in range(4100):
            await loaded.get(str(number), lambda _: ("model", 1000))
        return sum(str(number) in loaded for number in range(4100)), loaded.has_room_for(1000)

    assert asyncio.run(kept()) == (4096, False)


@pytest.mark.slow
def test_more_models_than_descriptors_are_served(file, tmp_path):
    with serving(tmp_path, command=["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh", *LINKCAST]) as served:
        api = served.api
        models = [ok(api.post("/v1/models/upload", files={"file": file}), 201)["id"] for _ in range(300)]
        settle(served)
        assert len({str(api.predict(model)) for model in models}) == 1
        assert served.part("api").rlimit(psutil.RLIMIT_NOFILE) == (256, 256)
