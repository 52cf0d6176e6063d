"""The dynamic programme against trying every line."""

from itertools import product

import numpy as np
import pytest

from firnline.methods.fronts.lines import Paths


def earned(rows, gain, toll):
    middle, total = len(rows) // 2, gain[rows, range(len(rows))].sum()
    for column in range(len(rows)):
        if column != middle:
            inner = column + np.sign(middle - column)
            step = 1 if rows[inner] > rows[column] else -1
            total -= sum(toll[row, inner] for row in range(rows[column] + step, rows[inner] + step, step))
    return total


@pytest.mark.parametrize("seed", range(4))
def test_each_line_is_the_best_through_its_row(seed):
    random = np.random.default_rng(seed)
    gain, toll = random.normal(size=(4, 5)), random.uniform(0, 0.6, (4, 5))
    paths = Paths(gain, toll)
    for row in range(4):
        best = max(earned(rows, gain, toll) for rows in product(range(4), repeat=5) if rows[2] == row)
        assert paths.totals[row] == pytest.approx(best)
        assert paths.through(row)[2] == row
        assert earned(paths.through(row), gain, toll) == pytest.approx(best)
