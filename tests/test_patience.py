import threading

import pytest

from firnline.errors import InputError
from firnline.patience import within


def test_work_that_hangs_is_abandoned_and_later_work_goes_on():
    assert within(60, "a", threading.get_ident) == within(60, "b", threading.get_ident)
    stuck = threading.Event()
    with pytest.raises(InputError, match=r"c\.tif: still not done"):
        within(0.05, "c.tif", stuck.wait)
    assert within(60, "d", lambda: 7) == 7
    stuck.set()
    with pytest.raises(ZeroDivisionError):
        within(60, "e", lambda: 1 / 0)
