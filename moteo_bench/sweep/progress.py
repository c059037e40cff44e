"""The progress bar of a sweep, which names a run that is far slower than its peers."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

from moteo_bench.store import RunSpec
from moteo_bench.sweep._apart import NO_FORK
from moteo_bench.sweep.queue import RunQueue

SLOW_FACTOR = 10
SLOW_AFTER_S = 10.0


class Watch:
    def __init__(self, queue: RunQueue, specs: list[RunSpec]) -> None:
        self.queue, self.specs = queue, specs
        self.done: set[int] = set()
        self._durations: dict[tuple[object, ...], list[float]] = defaultdict(list)

    def _peer_groups(self, number: int) -> list[tuple[object, ...]]:
        """The same algorithm on the same problem; failing that, any on that problem; failing that, all."""
        spec = self.specs[number]
        return [(spec.problem.id, spec.budget, spec.algorithm.id), (spec.problem.id, spec.budget), ()]

    def update(self) -> None:
        for number in self.queue.numbers("done") - self.done:
            self.done.add(number)
            for group in self._peer_groups(number):
                self._durations[group].append(
                    self.queue.time_of("done", number) - self.queue.time_of("taken", number)
                )

    def slowest(self, now: float) -> str:
        """The oldest run that has taken far longer than its finished peers, in words."""
        for number in sorted(self.queue.numbers("taken") - self.done):
            peers = next(filter(None, (self._durations[group] for group in self._peer_groups(number))), None)
            elapsed = now - self.queue.time_of("taken", number)
            if peers and elapsed > max(SLOW_AFTER_S, SLOW_FACTOR * median(peers)):
                spec = self.specs[number]
                return (
                    f"slow: {spec.algorithm.name} on {spec.problem.name}, seed {spec.seed}, "
                    f"{elapsed:.0f} s against {median(peers):.2g} s"
                )
        return ""


@contextmanager
def watching(queue: RunQueue, specs: list[RunSpec], bar: Any) -> Iterator[None]:
    watch, before, ended = Watch(queue, specs), bar.n, threading.Event()

    def show() -> None:
        watch.update()
        bar.update(before + len(watch.done) - bar.n)
        slow = "" if ended.is_set() else watch.slowest(time.time())
        if slow != bar.desc:  # in front, since a narrow terminal cuts the end of the bar
            bar.set_description_str(slow)

    def keep_showing() -> None:
        while not ended.wait(1.0):
            with NO_FORK:
                show()

    thread = threading.Thread(target=keep_showing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        show()
