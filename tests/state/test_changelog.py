"""Every reader of the state topic reaches the same state, whoever died or was fenced when."""

from hypothesis import given
from hypothesis import strategies as st

from seshapelets_stream.messages.record import PlainRecord, ProducerRecord
from seshapelets_stream.state.changelog import Changelog, entry_records, marker_record
from seshapelets_stream.state.entries import DamagedData, LabelledWindow, decode_entry, encode_entry
from seshapelets_stream.state.frames import WriteStamp, frame, read_frame
from tests import signals

[WINDOW] = signals.windows(1, n_points=8)
ROOM = 60  # so that each entry takes several records

edits = st.dictionaries(st.sampled_from("abcd"), st.none() | st.sampled_from("xyz"), min_size=1)
steps = st.one_of(
    st.tuples(st.just("write"), edits),
    st.tuples(st.just("die_writing"), edits, st.integers(0, 12)),
    st.tuples(st.just("write_late"), edits),
    st.tuples(st.just("claim")),
    st.tuples(st.just("clean_up"), st.integers(0, 30)),
)


class Topic:
    def __init__(self):
        self.records, self.follower, self.expected = [], Changelog(), {}
        self.stamp, self.fenced = WriteStamp(0, 0), None
        self.claim()

    def append(self, outgoing):
        for each in outgoing:
            self.records.append(PlainRecord(0, len(self.records), 0, each.key, each.value))
            self.follower.follow(self.records[-1:])

    def claim(self):
        self.fenced = self.stamp if self.stamp.epoch else None
        self.stamp = WriteStamp(self.stamp.epoch + 1, 0)
        self.append([marker_record("t", self.stamp)])

    def write(self, edit):
        self.stamp = WriteStamp(self.stamp.epoch, self.stamp.write + 1)
        self.append([*records_of(edit, self.stamp), marker_record("t", self.stamp)])
        self.expected = {k: v for k, v in (self.expected | edit).items() if v is not None}

    def die_writing(self, edit, written):
        self.stamp = WriteStamp(self.stamp.epoch, self.stamp.write + 1)
        self.append(records_of(edit, self.stamp)[:written])
        self.claim()

    def write_late(self, edit):
        if self.fenced:
            self.fenced = WriteStamp(self.fenced.epoch, self.fenced.write + 1)
            self.append([*records_of(edit, self.fenced), marker_record("t", self.fenced)])

    def clean_up(self, most):
        self.append([ProducerRecord(key, None) for key in list(self.follower.garbage)[:most]])

    def compacted(self, up_to):
        last = {each.key: each for each in self.records[:up_to]}
        head = [each for each in last.values() if each.value is not None]
        return sorted(head, key=lambda each: each.offset) + self.records[up_to:]


def records_of(edit, stamp):
    changes = {f"label/{k}": v and LabelledWindow(WINDOW, v, 1, 0.0) for k, v in edit.items()}
    return entry_records(changes, stamp, ROOM)


def labels(changelog):
    return {key: each.label for key, each in changelog.state.labels.items()}


@given(st.lists(steps, max_size=14), st.floats(0, 1))
def test_only_whole_writes_of_the_ruling_trainer_count_also_after_compaction(history, share):
    topic = Topic()
    for name, *arguments in history:
        getattr(topic, name)(*arguments)
        assert labels(topic.follower) == topic.expected
    restored = Changelog()
    restored.restore(topic.compacted(round(share * len(topic.records))))
    assert labels(restored) == topic.expected
    assert (restored.epoch, restored.damage) == (topic.stamp.epoch, [])


def test_a_missing_part_is_damage_unless_its_entry_was_superseded():
    topic = Topic()
    topic.write({"a": "x", "b": "x"})
    topic.write({"a": None})
    lost = {b"label/a@1.1#0", b"label/b@1.1#0"}
    restored = Changelog()
    restored.restore([each for each in topic.records if each.key not in lost])
    assert [each.key for each in restored.damage] == [b"label/b@1.1#1"]


@given(st.lists(steps, max_size=14))
def test_once_cleaned_up_the_topic_holds_nothing_but_the_state(history):
    topic = Topic()
    for name, *arguments in history:
        getattr(topic, name)(*arguments)
    topic.clean_up(None)
    assert len(topic.compacted(len(topic.records))) == 1 + len(
        records_of(topic.expected, WriteStamp(1, 1))
    )


@given(st.data())
def test_any_changed_byte_is_noticed(data):
    [record] = frame(
        "label/a", WriteStamp(1, 1), encode_entry(LabelledWindow(WINDOW, "x", 1, 0.0)), 9999
    )
    value = bytearray(record.value)
    value[data.draw(st.integers(0, len(value) - 1))] ^= data.draw(st.integers(1, 255))
    changelog = Changelog()
    changelog.restore([PlainRecord(0, 0, 0, record.key, bytes(value))])
    assert (len(changelog.damage), labels(changelog)) == (1, {})
    assert read_frame(record.key, record.value).name == "label/a"


@given(st.integers(0, 200), st.binary(max_size=6), st.integers(0, 6))
def test_the_entry_reader_gives_an_entry_or_says_damaged(start, noise, cut):
    sound = encode_entry(LabelledWindow(WINDOW, "x", 1, 0.0))
    try:
        entry = decode_entry("label/a", sound[:start] + noise + sound[start + cut :])
    except DamagedData:
        return
    assert abs(entry.window.values).max() <= 1e30
