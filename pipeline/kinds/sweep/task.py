"""One task of a sweep: it solves its chunks one after another, and appends them to one shard of each output."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass

import numpy as np

from ...stores.chunks import Shard, chunk_key
from ...stores.folder import Folder
from ...stores.ledger import Record
from .plan import Plan
from .structure import Structure, Tally


@dataclass(frozen=True)
class SweepTask:
    model: Structure
    plan: Plan
    dtype: str

    def __call__(self, folder: Folder, task: int) -> Record:
        outputs, index, tally = self.model.outputs, self.plan.shard_index(task), Tally()
        keys = [chunk_key(output.name, (*index, *[0] * len(output.extra_dims))) for output in outputs]
        buffers = [np.empty(self.plan.chunk + output.extra_shape, output.dtype()) for output in outputs]
        with ExitStack() as stack:
            files = [stack.enter_context(folder.open_new(key)) for key in keys]
            shards = [Shard(file, self.plan.per_task) for file in files]
            for position, region in self.plan.regions(task):
                shape = tuple(part.stop - part.start for part in region)
                if shape != self.plan.chunk:
                    for buffer in buffers:
                        buffer.view(float).fill(np.nan)
                # Only one axis of a chunk is ever cut short, and those before it have length 1, so this is contiguous.
                within = tuple(slice(length) for length in shape)
                tally.add(self.model.solve(region, [buffer[within] for buffer in buffers]))
                for shard, output, buffer in zip(shards, outputs, buffers, strict=True):
                    shard.add(position, buffer.astype(output.dtype(self.dtype), copy=False))
            for shard in shards:
                shard.end()
        return {"files": {key: file.size for key, file in zip(keys, files, strict=True)}, **asdict(tally)}
