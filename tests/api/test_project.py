import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import firnline as package
from firnline import InputError, Project
from tests.histories import fill, write_station

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def run_examples(section):
    text = PAGE.read_text().split(f"\n## {section}\n")[1].split("\n## ")[0].replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {"firnline": package}, section, str(PAGE), 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert attempted and not failed


def test_the_examples_on_an_xarray(home, small_archive, tmp_path):
    (tmp_path / "archive").symlink_to(small_archive.folder)
    run_examples("On an xarray")


def test_the_examples_that_process_scenes(orchestrated, small_archive, tmp_path):
    (tmp_path / "archive").symlink_to(small_archive.folder)
    run_examples("Processing")


@pytest.mark.parametrize("database", ["geopackage"], indirect=True)
def test_the_examples_that_read_results(database, tmp_path):
    fill(database)
    write_station(tmp_path / "station.csv")
    run_examples("Reading results")
    assert (tmp_path / "steady.pdf").read_bytes().startswith(b"%PDF")


def test_importing_the_package_loads_nothing_heavy_and_reading_needs_no_prefect():
    script = (
        "import sys, firnline.cli; assert not {'numpy', 'pydantic'} & set(sys.modules); "
        "import firnline.flows.idle, firnline.flows.launch; firnline.Project; "
        "assert not {'prefect', 'matplotlib', 'numba', 'pystac'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_mistakes_are_refused(home):
    with pytest.raises(InputError, match="no database at"):
        Project().fronts()
    assert not home.exists()
    with pytest.raises(TypeError, match="glaciers"):
        Project().fronts(glaciers=["steady"])
    with pytest.raises(InputError, match="use one of glaciers, series"):
        Project().changes("inventory")
    with pytest.raises(InputError, match="no such file"):
        Project().run("scenes.csv")
