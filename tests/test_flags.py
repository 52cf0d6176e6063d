import re

import pytest

from firnline.flags import _MEANINGS
from tests.manual.pages import PAGES


@pytest.mark.parametrize("page", ["fronts", "zones", "margin"])
def test_the_flags_of_the_manual_can_be_explained(page):
    table = PAGES[f"docs/methods/{page}.md"].split("\n| flag | ")[1].split("\n\n")[0]
    flags = {flag for row in table.splitlines()[2:] for flag in re.findall(r"`(\w+)`", row.split("|")[1])}
    # `margin` reports that one by the length of line that it concerns.
    assert flags and flags - {"ambiguous"} <= _MEANINGS.keys()
