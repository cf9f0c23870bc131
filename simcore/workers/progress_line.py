"""What the progress line says of the runs, and when each sweep expects to end."""

import json
import time
from collections import defaultdict
from contextlib import suppress

from simcore.support.files import replacing
from simcore.workers.backlog import Backlog, Batch, SweepQueue
from simcore.workers.meter import Meter
from simcore.workers.pool import Submission

_STALLED_SECONDS = 90.0  # in one step, after which a run is named. Compiling takes less.


def _stalled(backlog: Backlog, batches: list[Submission]) -> str:
    silent = (one.job for one in batches if time.monotonic() - one.heard > _STALLED_SECONDS)
    for batch in silent:
        for task in batch.tasks if batch.queue.own_files else ():
            if backlog.folder.silence(task.name) > _STALLED_SECONDS:
                run = batch.queue.name_of(task.run)
                return f"{run} does not move on; does {batch.queue.own_files} loop for ever?"
    return ""


def show_runs(meter: Meter, backlog: Backlog, out: list[Submission], news: str) -> None:
    queues, batches = backlog.queues, [one for one in out if isinstance(one.job, Batch)]
    under_way = defaultdict[SweepQueue, float](float)
    for submission in batches:
        under_way[submission.job.queue] += submission.seconds_done
    more = len(queues) - 1
    counts = queues[0].counts + f", and {more} more sweep{'s' * (more > 1)}" * (more > 0)
    meter.show(
        counts,
        backlog.seconds_done + sum(under_way.values()),
        backlog.seconds + sum(one.search_queue.seconds_left for one in queues),
        backlog.seconds + sum(one.search_queue.budget_left for one in queues),
        news or _stalled(backlog, batches),
    )
    left = 0.0
    for one in queues if meter.rate else []:
        left += one.seconds + one.search_queue.seconds_left - under_way[one]
        with suppress(OSError), replacing(backlog.folder.forecast(one.title)) as path:
            path.write_text(json.dumps(time.time() + left / meter.rate))
