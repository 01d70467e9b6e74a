"""What the service says of an alias: its history with each model's hits, and the answers to posts."""

from datetime import datetime

from pydantic import Field

from linkcast.schema.list_options import Rules
from linkcast.schema.resources import Promotion, Resource
from linkcast.schema.results import (
    Interval,
    Noted,
)


class Hits(Resource):
    """Posted links that were in their source's top 10 when they came."""

    checked: int
    hits: int
    interval: Interval = Field(description="The 95% interval of their share.")


class RivalHits(Hits):
    name: str = Field(description="The rule's name, or the model's id.")
    difference: Interval = Field(
        description="The 95% interval of the live model's share less this one, link by link."
    )


class HitRates(Resource):
    """The live model beside others, on the same links."""

    model: Hits
    best_rule: RivalHits | None
    previous_model: RivalHits | None = Field(description="Null where that was no longer stored.")


class Turn(Promotion):
    """A model that took the alias, or was kept out."""

    model: str
    at: datetime
    stored: bool = Field(True, description="False once it has been cleared away or deleted.")
    links: int = Field(
        0, description="The links that were posted while it had the alias, and have been counted."
    )
    checked: int = Field(
        0, description="Of those, the ones whose source's list was looked at: all, or a sample."
    )
    hits: int = Field(0, description="Of the checked links, those that were in that top 10 when they came.")
    all_links: HitRates | None = Field(None, description="Null until a link has been checked.")
    shown_links: HitRates | None = Field(None, description="Those that the app had posted as shown.")
    other_links: HitRates | None = Field(None, description="The rest, which its lists did not cause.")


class Alias(Resource):
    """A name that stands wherever a model id does."""

    name: str
    model: str
    refit_every: float | None = None
    refit_after: int | None = None
    rules: Rules | None = Field(None, description="They apply to every list through the alias.")
    changes: int = Field(0, description="All that were posted, each row being one.")
    pending_changes: int = Field(0, description="Those that the model was not fitted on. Lists follow them.")
    history: list[Turn] = Field([], description="The newest comes first.")


class ChangeInfo(Resource, Noted):
    """Changes that are on disk."""

    alias: str
    changes: int = Field(description="How many this request made, each row being one.")
    number: int = Field(description="That of the last of them, among all of the alias's.")
    new_nodes: list[str] = Field([], description="The ids that they brought in.")
    notes: list[str] = Field(description="Whatever was assumed or skipped in reading them.")


class ShownInfo(Resource):
    alias: str
    shown: int = Field(description="The pairs that were kept. One with an unknown id is not.")
