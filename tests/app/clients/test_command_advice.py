import io

import pytest

from linkcast import InputError, TooLargeError, read_network
from linkcast.schema.errors import Sentence, in_file, option
from linkcast.schema.limits import Limits
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.resources import ModelOptions, NetworkSummary
from linkcast_app.cli.advice import flag_of, reworded, speaking_as
from linkcast_app.shared.service_errors import ConflictError
from linkcast_app.shared.store.records import ModelRecord, queued_model_info, require_ready

FIT = {name: flag_of(name) for name in ("source", "bipartite", "rank", "time_format", "trials")}


def refusal(kind, call, *arguments, **options):
    with pytest.raises(kind) as caught:
        call(*arguments, **options)
    with speaking_as(FIT):
        return reworded(caught.value.sentence)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (f"Set {option('bipartite', 'true')} if so.", "Set --bipartite if so."),
        (f"for that, set {option('bipartite', 'false')}.", "for that, set --no-bipartite."),
        (f"{in_file('a.csv')}: set {option('source', 'payer.id')}.", "a.csv: set --source payer.id."),
        (
            f"{option('source', repr('set rank=2'))} names no column.",
            "--source 'set rank=2' names no column.",
        ),
        (
            f"Lower {option('rank')}, or set {option('time_format', words='time_format')}.",
            "Lower --rank, or set --time-format.",
        ),
    ],
    ids=range(5),
)
def test_advice_names_flags(message, shown):
    with speaking_as(FIT):
        assert reworded(Sentence(message)) == shown


def test_refused_options_and_limits_are_named_as_the_command_has_them():
    assert refusal(InputError, validated, FitOptions, {"rank": -1}).startswith("--rank: input should be")
    assert refusal(InputError, validated, FitOptions, {"family": "binomial"}).startswith(
        "Invalid options: the binomial family needs --trials,"
    )
    assert refusal(InputError, validated, FitOptions, {"rnak": 1}).endswith("did you mean --rank?")
    links = io.BytesIO(b"source,target\na,b\nb,c\n")
    assert refusal(TooLargeError, read_network, links, limits=Limits(max_nodes=2)).endswith(
        "or raise LINKCAST_MAX_NODES."
    )


def test_routes_become_commands():
    assert (
        reworded(ModelRecord.missing("x").sentence) == "There is no model 'x'. `linkcast models` lists them."
    )
    flags = dict.fromkeys(("directed", "bipartite", "weighted", "timed"), False)
    summary = NetworkSummary(name="n", nodes=2, edges=1, covariates=[], **flags)
    queued = ModelRecord(info=queued_model_info("m_1", None, summary, ModelOptions(), 0))
    assert refusal(ConflictError, require_ready, queued).endswith("`linkcast show m_1 --wait` waits for it.")


@pytest.mark.parametrize(
    "text",
    [
        "The network's nodes lack 'a rank=3', \"it's `rank`\" and 'GET /v1/models'.",
        "my rank=3.csv, line 2: is empty.",
        "Read as in source=a b.txt, with delimiter=',' and `a+b:cosine`.",
    ],
)
def test_users_own_text_stays(text):
    with speaking_as(FIT):
        assert reworded(Sentence(f"{in_file(text)}: {text} {option('rank')}")) == f"{text}: {text} --rank"


def test_a_flag_that_the_command_lacks_says_where_it_belongs():
    advice = Sentence(f"Set {option('header', 'true')}.")
    with speaking_as({}):
        assert reworded(advice) == "Set --header (in `linkcast fit`)."
        assert reworded(advice, of_a_fit=True) == "Set --header."
