"""What a fit does about data that would show it the links that it hides."""

from dataclasses import replace

from linkcast.glm.covariates.recipes import is_asked_for
from linkcast.glm.covariates.screening import LEAK_IS_LEFT_OUT
from linkcast.glm.covariates.target_leakage import degree_attributes
from linkcast.network import Network
from linkcast.network.mirrors import MIRRORED, reciprocity
from linkcast.network.snapshots import Snapshot
from linkcast.schema.errors import Sentence, option
from linkcast.schema.options import FitOptions

# Networks of trust and mail reach about 0.85 by their nature.
_SUSPICIOUS_RECIPROCITY = 0.88


def without_leakage(whole: Snapshot, options: FitOptions) -> tuple[Snapshot, list[str]]:
    """The snapshot to learn from, which lacks the attributes that give the degrees away, and notes."""
    network, notes = whole.network, _notes_on_mirrors(whole.network)
    leaking = [
        name
        for name in degree_attributes(network)
        if is_asked_for(name, options.covariates) and (options.covariates or name in network.covariates)
    ]
    is_left_out = options.covariates is None
    mend = LEAK_IS_LEFT_OUT if is_left_out else "Distrust the evaluation."
    for name in leaking:
        note = (
            f"Attribute {name!r} follows each node's degree so closely that it gives the hidden links away."
        )
        notes.append(Sentence(f"{note} {mend}", "leakage"))
    if not leaking or not is_left_out:
        return whole, notes
    attributes = {name: values for name, values in network.attributes.items() if name not in leaking}
    return replace(whole, network=replace(network, attributes=attributes)), notes


def _notes_on_mirrors(network: Network) -> list[str]:
    share = reciprocity(network)
    if share < _SUSPICIOUS_RECIPROCITY:
        return []
    outcome = (
        "A link is hidden together with its reverse, which would give it away"
        if share >= MIRRORED
        else "A hidden link's reverse mostly gives it away, which flatters the evaluation"
    )
    if share >= MIRRORED and network.events.timed:
        outcome += ", unless their times differ"
    note = (
        "The network is read as directed but looks symmetric: nearly every link has its reverse. "
        f"{outcome}. If links have no direction, read it with {option('directed', 'false')}."
    )
    return [Sentence(note, "leakage")]
