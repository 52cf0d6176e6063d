import numpy as np
import pytest
import rasterio

from firnline.geometry.elevation import sample_elevation
from firnline.geometry.strip import StripFrame
from firnline.records import Dem
from firnline.simulate.archive import write_archive


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return write_archive(tmp_path_factory.mktemp("archive"), dates=10, pixel_m=60)


def test_truth_agrees_with_the_written_centerlines_and_dem(simulated):
    for glacier in simulated.glaciers:
        frame = StripFrame(glacier.centerline, 30)
        profile = sample_elevation([Dem(str(simulated.dem), "")], frame.grid)[:, 1]
        for scene in simulated.scenes:
            truth = simulated.truth[glacier.glacier_id, scene.stem]
            assert frame.position_of(truth.front) == pytest.approx(truth.position_m, abs=4)
            for limit in truth.limits.values():
                found = np.interp(limit.position_m, frame.along_m, profile)
                assert found == pytest.approx(limit.elevation_m, abs=6)


def test_one_glacier_calves_one_is_steady_and_one_advances(simulated):
    first, last = simulated.scenes[0].stem, simulated.scenes[-1].stem
    retreat = [
        simulated.truth[g.glacier_id, last].position_m - simulated.truth[g.glacier_id, first].position_m
        for g in simulated.glaciers
    ]
    assert retreat == pytest.approx([1305, 0, -160], abs=40)


def test_the_damaged_file_is_listed_and_unreadable(simulated):
    assert simulated.damaged.name in simulated.scene_list.read_text()
    with pytest.raises(rasterio.RasterioIOError), rasterio.open(simulated.damaged) as raster:
        raster.read()


def test_the_seed_fixes_the_pixels(tmp_path):
    def pixels(name, seed):
        made = write_archive(tmp_path / name, seed, glaciers=1, dates=1, damaged=False, pixel_m=100)
        return made.scenes[0].read_bytes()

    assert pixels("a", 1) == pixels("b", 1) != pixels("c", 2)
