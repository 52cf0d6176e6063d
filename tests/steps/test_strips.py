from dataclasses import replace
from datetime import UTC, datetime

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter

from firnline.cache.store import Cache
from firnline.database.scenes import SceneRecord
from firnline.errors import NoResult
from firnline.geometry.geoid import geoid_height_m
from firnline.geometry.projection import WGS84, reproject, transformer
from firnline.parameters import Parameters
from firnline.records import FRONT, Glacier, Result
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import SceneRef
from firnline.steps import fronts
from firnline.steps.case import Case
from firnline.steps.placement import placed
from firnline.steps.strips import Strips, strip_parameters
from tests.sensors.optical_products import CORNER, CRS, LANDSAT, write_landsat
from tests.sensors.radar_products import GEOD, Radarsat, grid_at, write_dem, write_tiff


def strips_of(ref, glacier, folder, dems=(), **parameters):
    record = SceneRecord(ref, open_scene(ref).info, ref.uri)
    case = Case(glacier, record, Parameters(**parameters), tuple(dems))
    return Strips(case, Cache(str(folder / "cache")), lambda scene: open_scene(scene.ref))


def edge(strips, band, front=True):
    """The result at the place where the centerline turns from dark to bright."""
    image = strips.image([band], front=front)
    profile = image[band].sel(across=0).to_numpy()
    profile = 10 ** (profile / 10) if strips.case.scene.info.units == "db" else profile
    start = np.nanargmax(np.diff(profile)) - 4
    near = profile[start : start + 10]
    position_m = (
        float(start + np.sum((near[-1] - near) / (near[-1] - near[0])) - 0.5) * strips.frame.spacing_m
    )
    result = Result(FRONT if front else "snow_line", position_m=position_m, uncertainty_m=10)
    return placed(result, image, strips.case.scene.info)


@pytest.mark.parametrize(("time", "orbit_pass"), [("T100000", "descending"), ("T204500", "ascending")])
def test_a_terrain_corrected_front_records_its_pass_and_counts_the_cliff(tmp_path, time, orbit_pass):
    pixels = np.broadcast_to(np.where(np.arange(400) < 200, 0.01, 0.2), (400, 400))
    path = tmp_path / f"S1A_IW_20180128{time}_DHP_RTC30_G_gpuned_FD6A_HH.tif"
    ref = SceneRef(uri=write_tiff(path, pixels, TestCoregistration.CRS, 494_000, 7_606_000, 30))
    strips = strips_of(ref, Glacier("g", centerline=TestCoregistration.LINE), tmp_path)
    assert strips.case.scene.info.orbit_pass == orbit_pass
    assert edge(strips, "hh").details["placement_m"] == pytest.approx(32, abs=1)
    assert edge(strips, "hh", front=False).details["placement_m"] == 10


class TestHeights:
    """An edge between two columns of a ground-range image, and a centerline that runs away from the radar."""

    TRUTH, COT = Radarsat(), 1 / np.tan(np.radians(33.1))
    SEA_M = float(geoid_height_m(*np.transpose([TRUTH.place(150, 300)]))[0])

    @pytest.fixture(scope="class")
    @classmethod
    def ref(cls, tmp_path_factory):
        pixels = np.broadcast_to(np.where(np.arange(601) < 300, 100, 500), Radarsat.SHAPE)
        return SceneRef(uri=str(cls.TRUTH.write(tmp_path_factory.mktemp("heights") / "scene", pixels)))

    def strips(self, ref, folder, terminus, edge_height_m, dem_m=None, datum="geoid"):
        """The edge truly lies 3000 m along."""
        place = self.TRUTH.place(150, 299.5, self.SEA_M + edge_height_m)
        heading = GEOD.inv(*place, *self.TRUTH.place(150, 400))[0]
        line = shapely.LineString([GEOD.fwd(*place, heading, metres)[:2] for metres in (-3000, 3000)])
        around = grid_at(*place, 8000, 50)
        dem_m = dem_m(around) if callable(dem_m) else dem_m
        dems = [] if dem_m is None else [write_dem(folder / "dem.tif", around, dem_m, datum)]
        return strips_of(ref, Glacier("g", terminus=terminus, centerline=line, width_m=800), folder, dems)

    @pytest.mark.parametrize("dem_m", [None, 120])
    def test_a_marine_front_is_at_sea_level_though_the_dem_shows_ice(self, ref, tmp_path, dem_m):
        front = edge(self.strips(ref, tmp_path, "marine", 0, dem_m), "hh")
        assert front.position_m == pytest.approx(3000, abs=8) and not front.flags
        assert front.uncertainty_m == pytest.approx(np.linalg.norm([10, 100, 30 * self.COT]), abs=1)

    def test_the_front_step_reads_at_sea_level_and_counts_the_placement(self, ref, tmp_path):
        strips = self.strips(ref, tmp_path, "marine", 0, 140)
        case = strips.case = replace(strips.case, parameters=Parameters(front={"method": "texture"}))
        front = fronts.run(case, fronts.plan(case, list), strips).results[0]
        assert front.position_m == pytest.approx(3000, abs=70)  # on the DEM it would lie at 3215 m
        assert front.uncertainty_m > front.details["placement_m"] > 100

    def test_two_slices_are_joined_in_radar_geometry(self, ref, tmp_path):
        class Sliced(Strips):
            def _image_of(self, record, *arguments):
                image = super()._image_of(record, *arguments)
                own = (image.along < 2000) == (record.info.scene_id == "first")
                return image.assign(
                    hh=image.hh.where(own), height_error_m=image.height_error_m.where(own, 999)
                )

        whole = self.strips(ref, tmp_path, "marine", 0)
        scene = whole.case.scene
        first = replace(scene, info=scene.info.model_copy(update={"scene_id": "first"}), mates=(scene,))
        joined = Sliced(replace(whole.case, scene=first), None, whole.open_scene)
        assert edge(joined, "hh") == edge(whole, "hh")
        assert joined.reading.summary()["joined"] == [scene.info.scene_id]

    def test_zones_lie_on_the_dem_and_need_one(self, ref, tmp_path):
        line = edge(self.strips(ref, tmp_path, "marine", 900, 900), "hh", front=False)
        assert line.position_m == pytest.approx(3000, abs=8)
        assert line.details["placement_m"] == pytest.approx(np.hypot(100, 15 * self.COT), abs=1)
        with pytest.raises(NoResult, match="no DEM"):
            self.strips(ref, tmp_path, "marine", 900).image(["hh"])

    @pytest.mark.parametrize("terminus", ["lake", "unknown"])
    def test_a_lake_front_is_at_the_level_of_the_lake(self, ref, tmp_path, terminus):
        strips = self.strips(ref, tmp_path, terminus, 700, lambda grid: np.where(grid.x < -1500, 700, 780))
        front = edge(strips, "hh")
        assert front.position_m == pytest.approx(3000, abs=8) and not front.flags

    def test_an_unknown_height_is_flagged_and_counted_or_refused(self, ref, tmp_path):
        front = edge(self.strips(ref, tmp_path, "unknown", 250), "hh")
        assert front.flags == ("height_unknown",) and 300 < 3000 - front.position_m < front.uncertainty_m
        assert edge(self.strips(ref, tmp_path, "marine", 700, 700), "hh").flags == ("height_unknown",)
        with pytest.raises(NoResult, match="lake's level"):
            self.strips(ref, tmp_path, "lake", 700).image(["hh"], front=True)

    def test_the_shadow_of_a_peak_is_no_data_on_ice_and_on_water(self, ref, tmp_path):
        def peak(grid):  # on the centerline's extension, 500 m short of its start
            heading = np.radians(65)
            return 1500.0 * (np.abs(grid.x * np.sin(heading) + grid.y * np.cos(heading) + 3600) < 100)

        for front in (True, False):
            seen = self.strips(ref, tmp_path, "marine", 0, peak).image(["hh"], front=front).hh.sel(across=0)
            assert float(seen.dropna("along").along[0]) == pytest.approx(1500 / self.COT - 500, abs=90)


class TestCoregistration:
    """Rock, and between it a fjord whose front lies at 3000 m in the scene's time, and further out before."""

    CRS, WEST, NORTH, SHIFT_M = "EPSG:32622", 494_000, 7_606_000, (71.0, -47.0)
    LINE = reproject(shapely.LineString([(497_000, 7_600_000), (503_000, 7_600_000)]), CRS, WGS84)

    def strips(self, folder, **options):
        for name, front_col, (east_m, north_m) in (("reference", 170, (0, 0)), ("scene", 200, self.SHIFT_M)):
            pixels = 100 + 100 * gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), 1.5)
            pixels += np.random.default_rng(front_col).normal(0, 5, pixels.shape)
            pixels[170:230] = np.where(np.arange(400) < front_col, 20, 200)
            write_tiff(folder / f"{name}.tif", pixels, self.CRS, self.WEST + east_m, self.NORTH + north_m, 30)
        ref = SceneRef(
            uri=str(folder / "scene.tif"),
            acquired=datetime(2020, 1, 1, tzinfo=UTC),
            kind="optical",
            units="dn",
        )
        glacier = Glacier("g", centerline=self.LINE, width_m=800)
        return strips_of(ref, glacier, folder, coregistration=options)

    def matching(self, folder, *boxes):
        gpd.GeoSeries([shapely.box(*box) for box in boxes], crs=self.CRS).to_file(folder / "rock.gpkg")
        return {"reference": str(folder / "reference.tif"), "stable_ground": str(folder / "rock.gpkg")}

    def test_matching_removes_a_shift_and_records_its_residual(self, tmp_path):
        plain = edge(self.strips(tmp_path), "grey")
        assert (plain.position_m, plain.uncertainty_m) == pytest.approx((3072, 10), abs=2)
        rock = self.matching(tmp_path, (494e3, 7601e3, 506e3, 7606e3), (494e3, 7594e3, 506e3, 7599e3))
        strips = self.strips(tmp_path, **rock)
        front = edge(strips, "grey")
        fit = front.details["coregistration"]
        assert front.position_m == pytest.approx(3001, abs=3) and not front.flags
        assert (fit["offset_east_m"], fit["offset_north_m"]) == pytest.approx(self.SHIFT_M, abs=3)
        assert front.uncertainty_m == pytest.approx(np.linalg.norm([10, 10, fit["residual_m"]]), abs=0.1)
        assert strip_parameters(strips.case)["coregistration"]["reference"]["checksum"].startswith("sha256:")
        assert edge(Strips(strips.case, strips.cache, None), "grey") == front  # from the cache alone

    def test_a_scene_without_stable_ground_is_flagged_and_left_where_it_is(self, tmp_path):
        front = edge(self.strips(tmp_path, **self.matching(tmp_path, (594e3, 7601e3, 606e3, 7606e3))), "grey")
        assert front.flags == ("not_coregistered",) and front.position_m == pytest.approx(3072, abs=2)

    @pytest.mark.parametrize("order", [1, 2])
    def test_control_points_move_the_scene_and_their_scatter_is_counted(self, tmp_path, order):
        random = np.random.default_rng(0)
        true = random.uniform(-6000, 6000, (40, 2)) + np.array([500e3, 7600e3])
        shown = true + self.SHIFT_M + random.normal(0, 20, true.shape)
        degrees = np.hstack(
            [np.transpose(transformer(self.CRS, WGS84).transform(*a.T)) for a in (shown, true)]
        )
        rows = "".join(f"scene,{','.join(map(str, row))},EPSG:4326\n" for row in degrees)
        (tmp_path / "points.csv").write_text("scene_id,scene_x,scene_y,true_x,true_y,crs\n" + rows)
        strips = self.strips(tmp_path, control_points=str(tmp_path / "points.csv"), order=order)
        front = edge(strips, "grey")
        assert front.position_m == pytest.approx(3001, abs=12)
        assert front.details["coregistration"]["order"] == order
        assert front.details["placement_m"] == pytest.approx(np.hypot(20, 10), rel=0.2)


def test_each_joined_image_is_cached_with_its_own_bands(tmp_path):
    nir, records = np.random.default_rng(0).integers(10_000, 30_000, (80, 80), np.uint16), []
    for name, gap in (("west", np.s_[:, 45:]), ("east", np.s_[:, :35])):
        (product := tmp_path / name / LANDSAT).mkdir(parents=True)
        (tile := nir.copy())[gap] = 0
        ref = SceneRef(uri=str(write_landsat(product, tile)))
        records.append(SceneRecord(ref, open_scene(ref).info.model_copy(update={"scene_id": name}), name))
    west, north = CORNER
    line = shapely.LineString([(west + 300, north - 1200), (west + 2100, north - 1200)])
    glacier = Glacier("g", centerline=reproject(line, CRS, WGS84), width_m=600)
    case, cache = Case(glacier, replace(records[0], mates=(records[1],)), Parameters()), Cache(str(tmp_path))
    for bands in (["nir"], ["red", "nir"]):
        strips = Strips(case, cache, lambda scene: open_scene(scene.ref))
        image = strips.image(bands)
        assert strips.reading.joined == {"east"}
        assert cache.read("strip", strips.reading.rasters[0].key)[bands].equals(image[bands])


def test_an_optical_strip_is_stored_once_and_a_damaged_band_costs_no_other(tmp_path):
    nir = np.random.default_rng(0).integers(10_000, 30_000, (80, 80), np.uint16)
    (product := tmp_path / LANDSAT).mkdir()
    ref, (west, north) = SceneRef(uri=str(write_landsat(product, nir))), CORNER
    line = shapely.LineString([(west + 300, north - 1200), (west + 2100, north - 1200)])
    glacier = Glacier("g", centerline=reproject(line, CRS, WGS84), width_m=600)

    strips = strips_of(ref, glacier, tmp_path / "whole")
    alone, both = strips.image(["nir"]), strips.image(["red", "nir"])
    assert "red" not in alone and alone["nir"].equals(both["nir"])
    assert len(list((tmp_path / "whole").rglob("*.nc"))) == 1

    (product / f"{LANDSAT}_B4.TIF").write_bytes(b"II*\0 cut short")
    assert strips_of(ref, glacier, tmp_path / "damaged").image(["nir"])["nir"].equals(alone["nir"])
