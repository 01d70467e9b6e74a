import pytest

from linkcast_app.cli.advice import Speaker, reworded, speaking_as

FIT = Speaker(
    {name: f"--{name.replace('_', '-')}" for name in ("source", "bipartite", "rank", "time_format")}
)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Set bipartite=true if so.", "Use --bipartite if so."),
        ("for that, set bipartite=false.", "for that, use --no-bipartite."),
        ("a.csv: set source=payer.id.", "a.csv: use --source payer.id."),
        ("a.csv: source='set rank=2' names no column.", "a.csv: --source 'set rank=2' names no column."),
        ("rank.0: Input should be 1", "--rank: Input should be 1"),
        ("Lower `rank`, or set time_format.", "Lower --rank, or set --time-format."),
        (
            "There is no model 'x'. GET /v1/models lists them.",
            "There is no model 'x'. `linkcast models` lists them.",
        ),
        ("GET /v1/models/m_1?wait=60 waits for it.", "`linkcast show m_1 --wait` waits for it."),
        ("Or raise max_nodes (in the service, LINKCAST_MAX_NODES).", "Or raise LINKCAST_MAX_NODES."),
    ],
)
def test_advice_names_flags_and_commands(message, shown):
    with speaking_as(FIT):
        assert reworded(message) == shown


@pytest.mark.parametrize(
    "message",
    [
        "The network's nodes lack 'a rank=3', \"it's `rank`\" and 'GET /v1/models'.",
        "my rank=3.csv, line 2: is empty.",
        "Read as in source=a b.txt, with delimiter=',' and `a+b:cosine`.",
    ],
)
def test_users_own_text_stays(message):
    with speaking_as(Speaker(FIT.spellings, ("source=a b.txt",))):
        assert reworded(message) == message


def test_a_flag_that_the_command_lacks_says_where_it_belongs():
    with speaking_as(Speaker({})):
        assert reworded("Set header=true.") == "Use --header (in `linkcast fit`)."
        assert reworded("Set header=true.", of_a_fit=True) == "Use --header."
