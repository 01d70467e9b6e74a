"""The layout of the store."""

META = "linkcast:meta"  # hash: format, bytes, and the number of jobs that ended with each status
NETWORKS = "linkcast:networks"  # hash: id -> NetworkRecord
MODELS = "linkcast:models"  # hash: id -> ModelRecord
EVALUATIONS = "linkcast:evaluations"  # hash: id -> EvaluationRecord
ALIASES = "linkcast:aliases"  # hash: name -> the id of a ready model
QUEUED = "linkcast:queued"  # hash: a job's id -> the id of the network it fits or the model it judges
RUNNING = "linkcast:running"  # hash: as QUEUED
WORKERS = "linkcast:workers"  # hash: name -> WorkerRecord
EXPIRY = "linkcast:expiry"  # sorted set: the ids of networks and models, by the time they expire
STEPS = "linkcast:steps"  # hash: the id of a model that has steps -> their phase
LOOSE = "linkcast:loose"  # hash: the ids of blobs outside Redis that may belong to no record
BROKER = "linkcast:broker"  # list: Celery's messages


def index(records: str) -> str:
    """Sorted set: the ids in `NETWORKS` or `MODELS`, which sort by age."""
    return f"{records}:index"


def evaluations_of(model_id: str) -> str:
    """Sorted set: the ids of a model's evaluations, which sort by age."""
    return f"{EVALUATIONS}:of:{model_id}"


def steps_of(model_id: str) -> str:
    """Hash: name -> StepRecord."""
    return f"{STEPS}:of:{model_id}"


def blob(blob_id: str) -> str:
    """Hash: chunk number -> bytes. It has a time to live until a record refers to it."""
    return f"linkcast:blob:{blob_id}"


def receipt(digest: str) -> str:
    """Hash: the fingerprint of a request with an Idempotency-Key, and the id of what it made."""
    return f"linkcast:receipt:{digest}"
