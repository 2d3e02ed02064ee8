"""The stages of a design: independent searches, more of them if those disagree, and then the choice among them all."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ....solver.arrays import Real
from ....solver.design.search import agreeing, best_distinct, search
from ...stores.chunks import chunk_key, read_checked, write_chunk
from ...stores.folder import RUN, Folder
from ...stores.integrity import damage_error
from ...stores.ledger import Record
from .sections import MARGIN
from .space import Space
from .specification import Specification
from .verdict import verdict


@dataclass(frozen=True)
class DesignTasks:
    """`layer_names` has words for each layer, and `candidates` is the length of that axis of the store.

    The `first` searches always run. The rest, up to `searches` in all, run only if those found different margins.
    """

    specification: Specification
    space: Space
    layer_names: list[str]
    seed: int
    first: int
    searches: int
    candidates: int
    dtype: str

    def search(self, folder: Folder, task: int) -> Record:
        """Writes a row for each point that it keeps. Its result depends only on the seed and the task's number."""
        with threadpool_limits(1):  # the number of threads could change the rounding
            points, scores = search(self._margins, self.space.choices, (self.seed, task), 4 * self.candidates)
        return {"files": {_key(task): write_chunk(folder, _key(task), np.column_stack([points, scores]))}}

    def search_further(self, folder: Folder, task: int) -> Record:
        return {"files": {}} if self._needed(folder) == self.first else self.search(folder, self.first + task)

    def choose(self, folder: Folder, task: int) -> Record:
        """Writes every array of the store, each as one chunk."""
        found = [self._found(folder, search) for search in range(self._needed(folder))]
        rows, agreed = np.concatenate(found), agreeing(np.array([each[0, -1] for each in found]))
        points, _ = best_distinct(rows[:, :-1], rows[:, -1], self.space.choices, self.candidates)
        points = points[np.argsort(-self.specification.worst(self.space.designs(points)), kind="stable")]
        designs = self.space.designs(points[np.minimum(range(self.candidates), len(points) - 1)])
        population = self.specification.population(designs)
        solved = population.solved(everything=True)
        arrays = {output.name: solved[output.name].astype(output.dtype(self.dtype)) for output in population.outputs}
        arrays |= {MARGIN: self.specification.worst(designs), **designs}
        keys = {name: chunk_key(name, [0] * array.ndim) for name, array in arrays.items()}
        facts, warnings = verdict(self.specification, self.space, points[0], self.layer_names, self.seed)
        facts["candidates"] = f"{self.candidates}, with margins of {', '.join(f'{m:.4g}' for m in arrays[MARGIN])}"
        facts["searches"] = f"{agreed} of {len(found)} reached the best margin"
        if agreed == 1:
            facts["searches"] += "; more of them, with `searches` under [design], may find a better design"
        files = {key: write_chunk(folder, key, arrays[name]) for name, key in keys.items()}
        return {"files": files, "best": points[0].tolist(), "facts": facts, "warnings": warnings}

    def _needed(self, folder: Folder) -> int:
        best = np.array([self._found(folder, search)[0, -1] for search in range(self.first)])
        return self.first if agreeing(best) == self.first else self.searches

    def _margins(self, points: Real) -> Real:
        return self.specification.margins(self.space.designs(points))

    def _found(self, folder: Folder, task: int) -> Real:
        if (content := read_checked(folder, _key(task))) is None:
            raise damage_error(folder, f"{_key(task)} is missing or fails its checksum")
        return np.frombuffer(content, "<f8").reshape(-1, len(self.space.dimensions) + 1)


def _key(task: int) -> str:
    return f"{RUN}/work/{task}"
