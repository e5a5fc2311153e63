"""Events as sentences."""

import re
from importlib.resources import files

from seshapelets_stream.messages.events import NewModel, Trigger, describe_event

CONSOLE = (files("seshapelets_stream.web") / "static/views/models.js").read_text()


def after(trigger):
    event = NewModel(ts=0, trigger=trigger, seconds=1, model=2, labels=3, sample=4, clusters=5)
    return re.fullmatch(r"Model 2, after (.*): 5 clusters .*", describe_event(event))[1]


def in_console(trigger):
    return re.search(rf'^  {trigger}: "(.*)",$', CONSOLE, re.MULTILINE)[1]


def test_each_trigger_has_words_in_the_log_and_in_the_console():
    assert [each for each in Trigger if after(each.value) == each] == [Trigger.DRIFT]
    assert all(map(in_console, Trigger))


def test_a_follow_up_is_not_said_to_follow_a_drift():
    """It also follows a model whose trigger was `first` or `growth`."""
    assert after("follow_up") == "more windows since the last model"
    assert in_console("follow_up") == "More windows came since the last model"


def test_the_trigger_of_a_later_release_is_shown_as_it_is():
    assert after("no_such_trigger") == "no_such_trigger"
