import pandas as pd
import requests
import shapely

from firnline.database.glaciers import add_glaciers
from firnline.database.views import read_layer
from firnline.records import Glacier


def ids(address, collection, **query):
    """Of every page, following the links."""
    page = requests.get(f"{address}/ogc/collections/{collection}/items", query).json()
    found, matched = [], page["numberMatched"]
    while page:
        found += [feature["id"] for feature in page["features"]]
        following = [link["href"] for link in page["links"] if link["rel"] == "next"]
        page = following and requests.get(following[0]).json()
    assert matched == len(found) + query.get("offset", 0)
    return found


def test_gdal_reads_what_the_database_holds(serve, gdal, awkward, database):
    address = serve()
    with database.read() as session:
        stored = read_layer(session, "fronts").sort_values("result_id", ignore_index=True)
    read = gdal(address, "fronts")
    plain = [name for name in stored if name not in ("geometry", "acquired")]
    pd.testing.assert_frame_equal(pd.DataFrame(read[plain]), pd.DataFrame(stored[plain]), check_dtype=False)
    assert list(read.acquired) == list(stored.acquired)
    assert shapely.equals_exact(read.geometry, stored.geometry, 1e-12).all()
    assert gdal(address, "glaciers").name[0] == awkward.name
    for layer, count in {"limits": 0, "cover": 0, "features": 0, "centerlines": 2, "scenes": 4}.items():
        assert len(gdal(address, layer)) == count

    own = list(stored.result_id[stored.glacier_id == "skua"])
    box = tuple(stored[stored.glacier_id == "skua"].total_bounds)
    assert list(gdal(address, "fronts", "-where", "glacier_id = 'skua'").result_id) == own
    assert list(gdal(address, "fronts", "-spat", *box).result_id) == own

    # GDAL filters again by itself, so only the bare service shows that the server does.
    def where(mask):
        assert 0 < mask.sum() < len(mask)
        return list(stored.result_id[mask])

    when = stored.acquired.sort_values().iloc[3]
    assert ids(address, "fronts", limit=3) == list(stored.result_id)
    assert ids(address, "fronts", limit=2, offset=5) == list(stored.result_id[5:])
    assert ids(address, "fronts", limit=1, bbox=",".join(map(str, box))) == own
    assert ids(address, "fronts", limit=3, glacier_id=awkward.glacier_id) == where(
        stored.glacier_id != "skua"
    )
    assert ids(address, "fronts", glacier_id="' OR 1=1 --") == []
    assert ids(
        address, "fronts", result_id=own[0], position_m=stored.set_index("result_id").position_m[own[0]]
    )
    for text, mask in {
        when.isoformat(): stored.acquired == when,
        f"{when:%Y-%m-%d}": stored.acquired == when,
        f"../{when.tz_convert('Etc/GMT-3').isoformat()}": stored.acquired <= when,
        f"{when:%Y-%m-%dT%H:%M:%SZ}/": stored.acquired >= when,
    }.items():
        assert ids(address, "fronts", datetime=text) == where(mask)
    single = requests.get(f"{address}/ogc/collections/fronts/items/{own[0]}").json()
    assert single["properties"]["result_id"] == own[0]


def test_boxes_are_exact_and_true_across_the_antimeridian(serve, database):
    lines = [[(179.9, -78), (-179.9, -78.01)], [(10, -78), (10.2, -78.2)], [(-179.5, -78), (-179.4, -78)]]
    with database.write() as session:
        add_glaciers(
            session, [Glacier(f"g{n}", centerline=shapely.LineString(xy)) for n, xy in enumerate(lines)]
        )
    address = serve()
    for box, expected in {
        "179,-79,-179,-77": [1, 3],
        "179.95,-79,180,-77": [1],
        "-180,-79,-179.95,-77": [1],
        "0,-79,0,20,-77,100": [2],
        "10.15,-78.05,10.2,-78": [],
        "10,-78,10,-78": [2],
        "-180,-90,180,90": [1, 2, 3],
    }.items():
        assert ids(address, "centerlines", bbox=box) == expected, box
    cut = requests.get(f"{address}/ogc/collections/centerlines/items/1").json()["geometry"]
    assert shapely.geometry.shape(cut).length < 0.21


def test_bad_requests_are_refused_with_the_cause(serve):
    items = f"{serve()}/ogc/collections/fronts/items"
    for query in (
        *("bbox=1,2,3", "bbox=0,9,1,8", "bbox=nan,0,1,1", "limit=0", "limit=x", "offset=-1", "f=html"),
        *(
            "datetime=soon",
            "datetime=../..",
            "datetime=2021-01-01/2020-01-01",
            "datetime=0001-01-01T00:00%2B01",
        ),
        *("colour=red", "position_m=far", "result_id=1e99", f"after={10**30}"),
    ):
        answer = requests.get(f"{items}?{query}")
        assert answer.status_code == 400 and answer.json()["description"].startswith(query.partition("=")[0])
    assert requests.get(f"{items}?status=%00").status_code == 400
    assert requests.get(f"{items}?limit=999999").status_code == 200
    for missing in (f"{items}/7", f"{items}/{10**30}", items.replace("fronts", "decisions")):
        assert requests.get(missing).status_code == 404
