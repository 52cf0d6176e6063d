"""The validation sample, against the thesis's own figures."""

import pytest

from firnline.errors import InputError
from firnline.records import Glacier
from firnline.validation.sample import draw_sample, read_regions, sample_size

# Arigony-Neto 2006, table 3.2: glaciers and samples in each stratum.
WEST = [(15, 3), (23, 5), (3, 1), (8, 2), (7, 2), (30, 7), (44, 10), (11, 2), (17, 4)]
EAST = [(5, 1), (5, 1), (3, 1), (15, 3), (27, 6), (8, 2), (10, 2), (5, 1), (4, 1)]
GLACIERS = [
    Glacier(f"{side}-{code}-{n}", morphology={"frontal_characteristic": code})
    for side, strata in (("west", WEST), ("east", EAST))
    for code, (count, _) in enumerate(strata)
    for n in range(count)
]
REGIONS = {glacier.glacier_id: glacier.glacier_id[:4] for glacier in GLACIERS}


def test_the_size_follows_equation_1():
    assert sample_size(240) == pytest.approx(52.9, abs=0.05)
    assert len(draw_sample(GLACIERS, REGIONS)) == 53
    assert len(draw_sample(GLACIERS[:1], {})) == 1
    assert len(draw_sample(GLACIERS[:5], {}, size=9)) == 5


def test_the_strata_get_the_shares_of_table_3_2():
    sample = draw_sample(GLACIERS, REGIONS, size=54)
    counts = sample.groupby(["region", "frontal_characteristic"]).size()
    assert counts.tolist() == [samples for _, samples in EAST + WEST]
    assert sample.glacier_id.is_unique


def test_the_seed_alone_decides_the_draw():
    assert draw_sample(GLACIERS, REGIONS, seed=1).equals(draw_sample(GLACIERS[::-1], REGIONS, seed=1))
    assert not draw_sample(GLACIERS, REGIONS, seed=1).equals(draw_sample(GLACIERS, REGIONS, seed=2))


def test_regions_in_any_case_and_a_name_stripped_of_zeros(tmp_path):
    (path := tmp_path / "regions.csv").write_text("Glacier;Region\nSjo\u0308gren;West\n7;west\n", "utf-8")
    assert read_regions(path, [Glacier("Sjögren")]) == {"Sjögren": "West", "7": "West"}
    with pytest.raises(InputError, match="no region for 007; is its '7' mistyped"):
        read_regions(path, [Glacier("007")])
