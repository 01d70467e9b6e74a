"""The progress bar of a fit or an evaluation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from linkcast.schema.resources import JobInfo

ProgressChoice: TypeAlias = bool | Callable[[str, float], None]


def seconds_per_look(choice: ProgressChoice) -> float:
    """How long the service may hold an answer about a job: briefly, if its progress is shown."""
    return 0.5 if choice else 20


@contextmanager
def reporter(choice: ProgressChoice) -> Iterator[Callable[[JobInfo], None]]:
    """What to call with each state of a job: a bar on standard error, the user's callback, or nothing."""
    if choice is True:
        with _bar() as show:
            yield show
    else:
        yield lambda info: choice(info.progress.stage, info.progress.fraction) if choice else None


@contextmanager
def _bar() -> Iterator[Callable[[JobInfo], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    is_live = console.is_interactive or console.is_jupyter
    columns = TextColumn("{task.description:<10}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(*columns, TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=1)
    said: set[str] = set()

    def show(info: JobInfo) -> None:
        stage = info.progress.stage + (f", place {info.queue_position}" if info.queue_position else "")
        bar.update(task, description=stage, completed=info.progress.fraction)
        # A log gets a line per stage. A note may say why a queued fit is stuck.
        lines = [] if is_live else [f"{info.id}: {stage}"]
        lines += [note["text"] for note in info.note_records if note["code"] == "no_worker"]
        for line in lines:
            if line not in said:
                said.add(line)
                console.print(line)

    if is_live:
        with bar:
            yield show
    else:
        yield show
