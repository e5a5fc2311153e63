import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.messages.commands import OPS, Label, decode_command
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.events import encode_event
from seshapelets_stream.messages.record import PlainRecord, RecordPosition
from seshapelets_stream.state.entries import encode_entry
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import StateTransaction


def decoded(message):
    data = message if isinstance(message, bytes) else json.dumps(message).encode()
    return decode_command(PlainRecord(0, 7, 0, None, data))


def test_the_op_defaults_to_label_and_numbers_may_stand_for_text():
    command = decoded({"id": 17, "label": 2, "source": {"partition": 1, "offset": 5}, "x": 0})
    assert (command.origin.op, command.action) == ("label", Label("2", "17", RecordPosition(1, 5)))


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ([1], "must be an object"),
        ({"id": "w"}, "needs 'label'"),
        ({"id": "w", "label": "  "}, "is empty"),
        ({"id": "w", "label": "x" * 257}, "limit is 256"),
        ({"label": "wear"}, "'id', 'source' or 'values'"),
        ({"label": "wear", "source": {"partition": -1, "offset": 0}}, "whole number"),
        ({"label": "wear", "values": [1, 2]}, "at least 8"),
        ({"op": "pin", "model": "latest"}, "whole number"),
        ({"op": "rename", "label": "a"}, "needs 'to'"),
    ],
)
def test_a_bad_command_says_what_to_change(message, said):
    action = decoded(message).action
    assert isinstance(action, InvalidMessage)
    assert said in str(action)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
anything = st.recursive(
    scalars, lambda s: st.lists(s) | st.dictionaries(st.text(), s), max_leaves=6
)
fields = {
    "op": st.sampled_from(OPS) | anything,
    "values": st.lists(st.floats(), min_size=8, max_size=9) | anything,
    "source": st.fixed_dictionaries({"partition": scalars, "offset": scalars}) | anything,
    **dict.fromkeys(("id", "label", "to", "by", "cluster", "model", "ts", "sensor"), scalars),
}


@given(st.binary() | st.fixed_dictionaries({}, optional=fields))
def test_whatever_is_sent_gets_one_answer_or_waits_and_can_be_stored(message):
    transaction = StateTransaction(State(), 0.0)
    Trainer(EngineSettings(), lambda ids: {}, 0.0).apply_commands(transaction, [decoded(message)])
    assert len(transaction.events) + len(transaction.state.waiting) == 1
    assert all(
        json.loads(encode_event(event))["command"]["offset"] == 7 for event in transaction.events
    )
    assert all(encode_entry(entry) for entry in transaction.changes.values())
