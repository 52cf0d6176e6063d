"""The manual says what the code does."""

import re
import shlex
import subprocess
from importlib import import_module
from pathlib import Path

import geopandas as gpd
import pytest
import typer

from docs.reference.generate import pages
from firnline.settings import Settings
from firnline.simulate.archive import write_archive

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def shell_lines(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    return [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]


@each_page
def test_its_commands_and_options_exist(page):
    for line in shell_lines(page):
        if match := re.match(r"(?:\w+=\S+ )*firnline (.*)", line):
            name, *words = shlex.split(match[1], comments=True)
            command = typer.main.get_command(import_module(f"firnline.cli.{name}").app)
            if hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            command.make_context(name, words)  # raises on an unknown option or a bad value


@each_page
def test_its_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []


def test_the_references_are_current():
    assert [path.name for path, text in pages().items() if path.read_text() != text] == [], (
        "run `make reference`"
    )
    listed = (ROOT / "docs/reference/settings.md").read_text()
    assert [name for name in Settings.model_fields if f"FIRNLINE_{name.upper()}" not in listed] == []


def follow(firnline, lines):
    for line in lines:
        if line.startswith("firnline "):
            firnline(*shlex.split(line, comments=True)[1:])
        else:
            subprocess.run(line, shell=True, check=True)


def test_the_first_tutorial_word_for_word(firnline, orchestrated):
    write_archive("firnline-demo/archive", pixel_m=30)
    follow(firnline, shell_lines(ROOT / "docs/tutorials/first-run.md"))
    firnline("export", "fronts", "after.gpkg")
    fronts = gpd.read_file("after.gpkg")
    assert set(zip(fronts.glacier_id, fronts.method, strict=True)) == {
        ("petrel", "learned"),
        ("skua", "texture"),
        ("sheathbill", "learned"),
    }


def test_the_readme_example(firnline, orchestrated):
    archive = write_archive("downloads", glaciers=1, dates=4, pixel_m=30, damaged=False)
    gpd.read_file(archive.centerlines).to_file("centerlines.gpkg")
    archive.dem.rename("dem.tif")
    follow(firnline, [line for line in shell_lines(PAGES[0]) if re.match("firnline (?!web)", line)])
    assert len(gpd.read_file("fronts.gpkg")) == 4


def test_the_listed_public_names_exist():
    sections = (ROOT / "docs/reference/python.md").read_text().split("| module under ")[1:]
    assert len(sections) == 2
    for section in sections:
        for module, names in re.findall(r"^\| `([\w.]+)` \| (.*) \|$", section, re.MULTILINE):
            found = import_module(f"{section.split('`')[1]}.{module}")
            assert all(hasattr(found, name) for name in re.findall(r"\w+", names))
