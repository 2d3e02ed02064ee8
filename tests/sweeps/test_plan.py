import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from metasweep.pipeline.kinds.sweep.plan import CHUNK_POINTS, Plan


@given(
    st.integers(1, 2),
    st.lists(st.sampled_from([1, 2, 3, 7, 50, 181, 20_001]), min_size=3, max_size=5).filter(
        lambda s: math.prod(s) < 5e6
    ),
)
def test_every_point_is_in_one_chunk(directions, rest):
    plan = Plan.of((directions, *rest))
    covered, chunks = np.zeros(plan.shape, np.int8), 0
    for task in range(plan.tasks):
        for position, region in plan.regions(task):
            covered[region] += 1
            chunks += 1
            corner = np.multiply(plan.shard_index(task), plan.shard) + np.multiply(position, plan.chunk)
            assert [part.start for part in region] == corner.tolist()
    assert (covered == 1).all()
    assert chunks == plan.chunks


@pytest.mark.parametrize("shape", [(1, 10**9, 1, 1000), (1, 1, 1000, 10**9), (1, 10**4, 10**4, 10**4), (2, *[29] * 8)])
def test_a_trillion_points_need_few_files_whichever_axis_is_long(shape):
    plan = Plan.of(shape)
    assert CHUNK_POINTS / 2 <= math.prod(plan.chunk) <= CHUNK_POINTS
    assert plan.tasks < 130_000
    assert list(plan.regions(plan.tasks - 1))[-1][1][-1].stop == shape[-1]
