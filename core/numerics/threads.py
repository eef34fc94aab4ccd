"""Work on a second core. It suits array work that reports no progress and stays on the CPU."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_HELPER = ThreadPoolExecutor(1)


def ahead(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, where the next results are worked out while the caller uses this one."""
    with ThreadPoolExecutor(2) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 2:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def shared(work: Callable[[Item], Result], items: Sequence[Item], on_cpu: bool) -> list[Result]:
    """`map`, for items of a millisecond or more. A helper starts at the first, and the caller at the last.

    The caller takes back what the helper has not begun, so it loses little when the second core is busy.
    """
    if not on_cpu or len(items) < 2:
        return list(map(work, items))
    futures = [_HELPER.submit(work, item) for item in items[:-1]]
    own = {len(futures): work(items[-1])}
    for number in reversed(range(len(futures))):
        if futures[number].cancel():
            own[number] = work(items[number])
    return [own[number] if number in own else futures[number].result() for number in range(len(items))]
