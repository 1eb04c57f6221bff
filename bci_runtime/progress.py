"""Long work reports its progress to a callback, so that the library itself draws nothing."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the task's name, the steps done and the steps in all."""


def track(items: Sequence[T], task: str, progress: Progress | None) -> Iterator[T]:
    for done, item in enumerate(items):
        if progress:
            progress(task, done, len(items))
        yield item
    if progress:
        progress(task, len(items), len(items))
