"""A starting worker rides out a request that fails, but not an outage."""

from unittest.mock import Mock

import pytest

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.daemon.preflight import patiently


def test_a_step_is_repeated_until_it_works():
    patiently(step := Mock(side_effect=[Unreachable("late"), None]), 60)
    assert step.call_count == 2


def test_an_outage_ends_the_start():
    with pytest.raises(Unreachable, match="down"):
        patiently(Mock(side_effect=Unreachable("down")), 0.1)
