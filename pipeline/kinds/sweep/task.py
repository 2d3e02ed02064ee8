"""One task of a sweep: it solves its chunks one after another, and streams them into two shards."""

from dataclasses import dataclass

import numpy as np

from ...stores.chunks import Shard, chunk_key
from ...stores.folder import Folder
from ...stores.ledger import Record
from .plan import Plan
from .structure import Structure


@dataclass(frozen=True)
class SweepTask:
    model: Structure
    plan: Plan
    dtype: str

    def __call__(self, folder: Folder, task: int) -> Record:
        keys = [chunk_key(name, (*self.plan.shard_index(task), 0, 0)) for name in "TR"]
        solved = np.empty((2, *self.plan.chunk, 2, 2), complex)
        stored = solved if self.dtype == "complex128" else np.empty(solved.shape, self.dtype)
        poles, gain, gain_at = 0, 0.0, []
        with folder.open_new(keys[0]) as t_file, folder.open_new(keys[1]) as r_file:
            shards = [Shard(file, self.plan.per_task) for file in (t_file, r_file)]
            for position, region in self.plan.regions(task):
                shape = tuple(part.stop - part.start for part in region)
                # Only one axis of a chunk is ever cut short, and those before it have length 1, so this is contiguous.
                within = tuple(slice(length) for length in shape)
                if shape != self.plan.chunk:
                    solved.fill(complex(np.nan, np.nan))
                balance = self.model.solve(region, (solved[0][within], solved[1][within]))
                poles += balance.poles
                if balance.gain > gain:
                    inside = np.unravel_index(balance.gain_at, shape)
                    gain, gain_at = balance.gain, [part.start + int(i) for part, i in zip(region, inside, strict=True)]
                if stored is not solved:
                    np.copyto(stored, solved, casting="same_kind")
                for shard, values in zip(shards, stored, strict=True):
                    shard.add(position, values)
            for shard in shards:
                shard.end()
        return {"files": {keys[0]: t_file.size, keys[1]: r_file.size}, "poles": poles, "gain": gain, "gain_at": gain_at}
