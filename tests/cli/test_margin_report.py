import re

from firnline.cli.margin_report import FLAGS
from tests.manual.pages import PAGES


def test_every_flag_of_a_scene_can_be_explained():
    table = PAGES["docs/methods/margin.md"].split("| flag | meaning |")[1].split("\n\n")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) - {"ambiguous"} == set(
        FLAGS
    )  # that is a line's
