"""The packaged model on real scenes that it was not trained on, by the path of a run."""

import pytest

from benchmarks.fronts import fine_cases
from firnline.steps.fronts import HIDDEN
from firnline.validation.scores import summarise


def test_fine_pixels_cloud_and_scenes_without_a_front(reference_data):
    cases = fine_cases(reference_data / "fronts")
    figures = summarise(cases.dropna(subset="reference_m"))
    assert (figures["cases"], figures["answered"]) == (16, 1)
    assert figures["within_150m"] >= 0.85
    assert figures["median_m"] <= 30
    assert figures["bias_m"] == pytest.approx(0, abs=15)
    assert figures["line_mean_m"] <= 160
    assert figures["accepted"] >= 0.8
    assert figures["accepted_blunders"] == 0
    assert figures["within_2_sigma"] >= 0.88

    plain, hidden = (cases[cases.front_view == view] for view in ("plain", "hidden"))
    assert ((plain.status == "accepted") & (plain.error_m.abs() < 60)).mean() >= 0.85
    assert hidden.reason.tolist() == [HIDDEN, HIDDEN]
    absent = cases[cases.glacier_id.str.startswith("no-front")]
    assert len(absent) == 3
    assert "accepted" not in set(absent.status)
