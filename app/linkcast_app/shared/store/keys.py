"""The layout of the store."""

PREFIX = "linkcast:"
DEFAULT_PROJECT = "default"
"""That of the keys in the settings, of a service without keys, and of all that earlier releases stored."""

META = "linkcast:meta"  # hash: format, the sizes below, and the number of jobs that ended with each status
BYTES, CHANGE_BYTES = "bytes", "change_bytes"  # in META: of all blobs, and of all changes
REVOKED_SINCE = "revoked_since"  # in META: the second before which revocations left no trace
NETWORKS = "linkcast:networks"  # hash: id -> NetworkRecord
MODELS = "linkcast:models"  # hash: id -> ModelRecord
EVALUATIONS = "linkcast:evaluations"  # hash: id -> EvaluationRecord
ESTIMATIONS = "linkcast:estimations"  # hash: id -> EstimationRecord
ALIASES = "linkcast:aliases"  # hash: an alias's field -> the id of a ready model
ALIAS_RECORDS = "linkcast:alias-records"  # hash: an alias's field -> AliasRecord
LOGS = "linkcast:logs"  # hash: an alias's field -> the id of its log, and the mark of its last change
EDITIONS = "linkcast:editions"  # hash: an alias's field -> the `edition` of its record, once that is over 0
TO_TEND = "linkcast:to-tend"  # sorted set: aliases' fields, by when a refit or a clearing may be due
TO_JUDGE = "linkcast:to-judge"  # sorted set: aliases' fields, by when their new links may be counted
QUEUED = "linkcast:queued"  # hash: a job's id -> the id of the network or the model that it works on
RUNNING = "linkcast:running"  # hash: as QUEUED
JOB_PROJECTS = "linkcast:job-projects"  # hash: a queued job's id -> its project, unless that is the default
TURNS = "linkcast:turns"  # hash: a project -> when a worker last took one of its jobs
KEYS = "linkcast:keys"  # hash: the SHA-256 of a key -> KeyRecord
REVOKED = "linkcast:revoked"  # hash: the SHA-256 of a revoked key -> its id
QUOTAS = "linkcast:quotas"  # hash: a project -> its bytes, unless it has the usual
WORKERS = "linkcast:workers"  # hash: name -> WorkerRecord
EXPIRY = "linkcast:expiry"  # sorted set: the ids of networks and models, by the time they expire
STEPS = "linkcast:steps"  # hash: the id of a model that has steps -> their phase
LOOSE = "linkcast:loose"  # hash: the ids of blobs outside Redis that may belong to no record
PLACE = "linkcast:place"  # hash: "id" -> the marker of the place outside Redis; each URL that has had it
SUSPECT = "linkcast:suspect"  # text: the id of the record at which a backup last failed
BROKER = "linkcast:broker"  # list: Celery's messages


def within(project: str, name: str) -> str:
    """No name of a project or of an alias has an @."""
    return name if project == DEFAULT_PROJECT else f"{name}@{project}"


def counts_of(field: str, project: str) -> set[str]:
    """The fields of `META` that count a size: for the whole store, and for the project."""
    return {field, within(project, field)}


def alias(project: str, name: str) -> str:
    """An alias's field. A name that no alias can have gets one that is never set."""
    return "" if "@" in name else within(project, name)


def alias_parts(field: str) -> tuple[str, str]:
    """Its project and its name."""
    name, _, project = field.partition("@")
    return project or DEFAULT_PROJECT, name


def log(field: str) -> str:
    """Stream: an alias's changes."""
    return f"{LOGS}:of:{field}"


def carried(field: str) -> str:
    """Hash: id -> what one of an alias's models took over with it, as `Carried`."""
    return f"linkcast:carried:{field}"


def shown(field: str) -> tuple[str, str]:
    """Sorted sets: an alias's shown pairs by their time, and the same in the order of each of their ends."""
    return f"linkcast:shown:{field}", f"linkcast:shown-by-end:{field}"


def index(records: str, project: str) -> str:
    """Sorted set: the project's ids in `NETWORKS` or `MODELS`, which sort by age."""
    return within(project, f"{records}:index")


def evaluations_of(model_id: str) -> str:
    """Sorted set: the ids of a model's evaluations, which sort by age."""
    return f"{EVALUATIONS}:of:{model_id}"


def steps_of(model_id: str) -> str:
    """Hash: name -> StepRecord."""
    return f"{STEPS}:of:{model_id}"


def blocks_of(model_id: str, step: str) -> str:
    """Hash: the name of a block -> its result as a Blob, or else when a worker began it."""
    return f"linkcast:blocks:of:{model_id}:{step}"


def rate(key_id: str) -> str:
    """Number: a key's requests in its current minute, after which this expires."""
    return f"linkcast:rate:{key_id}"


def blob(blob_id: str) -> str:
    """Hash: chunk number -> bytes. It has a time to live until a record refers to it."""
    return f"linkcast:blob:{blob_id}"


def receipt(digest: str) -> str:
    """Hash: the fingerprint of a request with an Idempotency-Key, and the id of what it made."""
    return f"linkcast:receipt:{digest}"


def change_receipt(digest: str) -> str:
    """Text: the same for changes, of which there are many more."""
    return f"linkcast:posted:{digest[:32]}"
