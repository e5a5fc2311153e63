"""Topics as plants fill them. Signal number k swings by 4 around 100 k, so a mix shows at once."""

import base64
import math
import random
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from tests.decoding import sparkplug as sp
from tests.decoding.forms import START

SIZE, SECONDS = 32, 330  # so each signal has nine or ten windows
MAX_SWING = 12
MACHINES = ("fan1", "fan2", "fan3")
T0 = START + 7000
TOPICS = {}


class Topic(NamedTuple):
    messages: Callable  # yields each record's key and value
    sensors: int
    channels: int
    windows: int  # that each sensor's readings would fill
    size: int | None  # the --window-size that the user gives


def topic(sensors=1, channels=1, windows=10, size=SIZE):
    def add(messages):
        TOPICS[messages.__name__] = Topic(messages, sensors, channels, windows, size)

    return add


def level(second, k=1):
    return round(
        100 * k + 4 * math.cos(second / 3 + k) + random.Random(second * 99 + k).random(), 2
    )


def at(second):
    return T0 + round(1000 * second)


def text_time(second):
    return datetime.fromtimestamp(at(second) / 1000, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def plain(second, value, **more):
    return "k", {"sensor": "fan1", "ts": at(second), "value": value} | more


def each_machine():
    return ((s, k, name) for s in range(SECONDS) for k, name in enumerate(MACHINES, 1))


def is_sent(second):
    """As behind a deadband: still for 40 s of every 55."""
    return second % 55 < 15 or second == SECONDS - 1


def packed(values, kind):
    return np.round(values).astype(kind).tobytes()


@topic()
def tidy_readings():
    return (plain(s, level(s)) for s in range(SECONDS))


@topic(channels=3)
def numbered_probes_of_one_machine():
    return (plain(s, {f"probe{k}": level(s, k) for k in (1, 2, 3)}) for s in range(SECONDS))


@topic()
def on_change():
    return (plain(s, level(s)) for s in range(SECONDS) if is_sent(s))


@topic()
def on_change_at_random_with_jitter():
    rng = random.Random(0)
    sent = [s for s in range(SECONDS) if rng.random() < 0.3]
    return (plain(s + rng.uniform(0, 0.03), level(s)) for s in sent)


@topic(windows=5)
def on_change_every_two_seconds():
    return (plain(s, level(s)) for s in range(0, SECONDS, 2) if is_sent(s) or s > SECONDS - 8)


@topic(channels=2)
def two_axes_apart():
    for s in range(SECONDS):
        for k, axis in enumerate("xy", 1):
            yield "k", f"shake,unit=a {axis}={level(s, k)} {(at(s) + 40 * k) * 10**6}"


@topic(sensors=3, channels=3)
def axis_in_a_field():
    for s, k, name in each_machine():
        for n, axis in enumerate("xyz"):
            yield name, {"axis": axis, "time": at(s) + 2 * n, "g": level(s, k + 3 * n)}


@topic(channels=2)
def slow_channel_as_null():
    for s in range(SECONDS):
        yield "k", {"ts": at(s), "amps": level(s), "temp": None if s % 15 else level(s, 2)}


@topic()
def wild_times_both_ways():
    wild = {17: 10**7, 33: -(10**7), 41: 3600, 42: 3600}
    return (plain(s + wild.get(s % 60, 0), level(s)) for s in range(SECONDS))


@topic()
def clock_falls_to_1970():
    return (plain(s if s % 25 else -T0 / 1000, level(s)) for s in range(SECONDS))


@topic(windows=19)
def backfill_one_by_one():
    return (plain(s - back, level(s)) for s in range(SECONDS) for back in (0, 7200))


@topic(sensors=4, windows=8)
def near_backfill_of_several_sensors():
    for s in range(153):
        for k in (1, 2, 3, 4):
            yield from (plain(s - back, level(s, k), sensor=f"fan{k}") for back in (0, 512))


@topic(windows=19)
def backfill_in_slices():
    slices = ((first, back) for first in range(0, SECONDS, 22) for back in (0, 86_400))
    return (plain(s - back, level(s)) for first, back in slices for s in range(first, first + 22))


@topic()
def quality_of_opc_da():
    return (plain(s, level(s), q=192) if s % 40 else plain(s, 0, q=24) for s in range(SECONDS))


@topic()
def status_code_of_opc_ua():
    for s in range(SECONDS):
        yield plain(s, level(s), status=0) if s % 40 else plain(s, 0, status=0x80310000)


@topic()
def a_mode_is_no_quality_and_no_sensor():
    return (plain(s, level(s), status=("run", "clean")[s // 50 % 2]) for s in range(SECONDS))


@topic()
def markers_of_three_kinds():
    markers = {5: 32767, 25: -999.9, 45: "I/O Timeout", 65: 3.4028235e38}
    return (plain(s, markers.get(s % 80, level(s))) for s in range(SECONDS))


@topic()
def quality_as_a_tag():
    for s in range(SECONDS):
        quality, value = ("GOOD", level(s)) if s % 30 else ("BAD", 0)
        yield "k", f"flow,line=2,quality={quality} litres={value} {at(s) * 10**6}"


@topic()
def counter_among_the_fields():
    return (("k", f"m,a=b seq={s}i,flow={level(s)} {at(s) * 10**6}") for s in range(SECONDS))


@topic(sensors=3)
def numbered_machines_behind_a_gateway():
    for s, k, _ in each_machine():
        yield "gw", {"gateway": "gw", "unit": k, "t": at(s) + k, "rms": level(s, k), "n": 3 * s + k}


@topic(sensors=3)
def message_ids_as_keys():
    for s, k, name in each_machine():
        body = {"point": name, "when": text_time(s), "reading": str(level(s, k))}
        yield f"{s}-{k}", {"messageId": f"m{s}-{k}", "body": body}


@topic(sensors=3, channels=2)
def tags_in_any_order_with_text():
    rng = random.Random(0)
    for s in range(SECONDS):
        tags = [
            {"name": f"hall.{name}.{part}", "val": value, "ok": True}
            for k, name in enumerate(MACHINES, 1)
            for part, value in (("amps", level(s, k)), ("temp", level(s, k + 3)), ("mode", "on"))
        ]
        yield "gw", {"time": at(s), "data": {"tags": rng.sample(tags, len(tags))}}


@topic(sensors=3)
def list_of_changed_tags_with_a_heartbeat():
    for s in range(SECONDS):
        tags = [{"id": name, "v": level(s, k), "t": at(s)} for k, name in enumerate(MACHINES, 1)]
        yield "gw", {"items": [*tags * is_sent(s), {"id": "watchdog", "v": s, "t": at(s)}]}


@topic(sensors=3)
def map_of_tags():
    for s in range(SECONDS):
        tags = {n: {"value": level(s, k), "quality": "Good"} for k, n in enumerate(MACHINES, 1)}
        yield "gw", {"timestamp": at(s), "tags": tags}


@topic(sensors=3, channels=2)
def wide_row_of_tags():
    for s in range(SECONDS):
        pairs = [(f"{name}_{part}") for name in MACHINES for part in ("amps", "flow")]
        yield "gw", {"ts": at(s)} | {tag: level(s, k) for k, tag in enumerate(pairs, 1)}


@topic(sensors=3, channels=2)
def mqtt_topic_a_tag():
    for s, k, name in each_machine():
        for n, part in enumerate(("speed", "torque")):
            yield f"site/{name}/{part}", {"ts": at(s), "value": level(s, k + 3 * n)}


@topic(sensors=3)
def root_list_of_tags():
    for s in range(SECONDS):
        yield "gw", [{"tag": n, "at": at(s), "pv": level(s, k)} for k, n in enumerate(MACHINES, 1)]


@topic(sensors=3, channels=2)
def opc_ua_with_delta_frames():
    for s in range(SECONDS):
        sets = []
        for k in (1, 2, 3):
            current = {"Value": {"Type": 11, "Body": level(s, k)}, "SourceTimestamp": text_time(s)}
            if s % 70 == 9:
                current = {"Value": 0, "Status": {"Code": 0x80000000, "Symbol": "Bad"}}
            slow = {"Pressure": level(s, k + 3)} if s % 5 == 0 else {}
            header = {"DataSetWriterId": k, "Timestamp": text_time(s)}
            sets.append(
                header | {"MessageType": "ua-deltaframe", "Payload": {"Current": current} | slow}
            )
        yield "gw", {"MessageType": "ua-data", "PublisherId": "plc", "Messages": sets}
        if s % 3 == 0:
            yield "gw", {"MessageType": "ua-data", "Messages": [{"MessageType": "ua-keepalive"}]}


@topic(sensors=3)
def opc_ua_with_a_machine_a_field():
    for s in range(SECONDS):
        fields = {name: {"Value": level(s, k)} for k, name in enumerate(MACHINES, 1)}
        yield "gw", {"DataSetWriterId": 1, "Timestamp": text_time(s), "Payload": fields}


@topic(sensors=3)
def sitewise():
    for s, k, _ in each_machine():
        time = {"timeInSeconds": at(s) // 1000, "offsetInNanos": 250_000_000}
        value, quality = (level(s, k), "GOOD") if s % 50 else (0.0, "BAD")
        entry = {"timestamp": time, "quality": quality, "value": {"doubleValue": value}}
        payload = {"assetId": f"a-{k}", "propertyId": f"p-{k}", "values": [entry]}
        yield "", {"type": "PropertyValueUpdate", "payload": payload}


@topic(sensors=3, channels=2)
def thingsboard():
    for s in range(0, SECONDS, 2):
        yield (
            "gw",
            {
                name: [
                    {
                        "ts": at(t),
                        "values": {"hum": level(t, k), "temp": level(t, k + 3), "fw": "v2"},
                    }
                    for t in (s, s + 1)
                ]
                for k, name in enumerate(MACHINES, 1)
            },
        )


@topic(sensors=3)
def debezium_with_decimals_and_deletes():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    row = {"type": "struct", "field": "after", "fields": [decimal | {"field": "flow"}]}
    for s, k, name in each_machine():
        flow = base64.b64encode(round(100 * level(s, k)).to_bytes(3)).decode()
        after = {"id": 3 * s + k, "meter": name, "taken_at": text_time(s), "flow": flow}
        for op, new in [("c", after), ("d", None)][: 1 + (s % 4 == 0)]:
            event = {"before": None, "after": new, "op": op, "ts_ms": at(999), "source": {}}
            yield f"{s}.{k}", {"schema": {"type": "struct", "fields": [row]}, "payload": event}


@topic(sensors=3, channels=2)
def sparkplug_on_change():
    for s, k, name in each_machine():
        amps, cold = level(s, k), round(level(s, -k)) % 2**32
        if s == 0:
            born = (
                sp.metric(amps, "amps", 2 * k, sp.DOUBLE),
                sp.metric(cold, "temp", 2 * k + 1, sp.INT16),
            )
            yield (
                f"spBv1.0/g/DBIRTH/n/{name}",
                sp.payload(at(s), *born, sp.metric("a", "fw", 99, sp.STRING)),
            )
        elif is_sent(s):
            changed = sp.metric(amps, alias=2 * k), sp.metric(cold, alias=2 * k + 1)
            yield f"spBv1.0/g/DDATA/n/{name}", sp.payload(at(s), *changed)


@topic(channels=2)
def senml_with_a_unit_a_pack():
    for s in range(SECONDS):
        for k, unit in enumerate(("Cel", "%RH"), 1):
            yield "k", [{"bu": unit}, {"n": "urn:dev:1", "t": at(s) / 1000, "v": level(s, k)}]


@topic()
def greek_line_protocol():
    return (("k", f"ανεμιστήρας,id=1 ρεύμα={level(s)} {at(s) * 10**6}") for s in range(SECONDS))


@topic()
def five_samples_a_message_with_jitter():
    rng = random.Random(0)
    for s in range(0, SECONDS, 5):
        yield (
            "k",
            {"ts": T0 + 10 * s + rng.randrange(-9, 9), "samples": [level(s + n) for n in range(5)]},
        )


@topic(channels=3, windows=20)
def long_blocks_of_three_axes():
    for s in range(0, 2 * SECONDS, 55):
        axes = {axis: [level(s + n, k) for n in range(55)] for k, axis in enumerate("xyz", 1)}
        yield "k", {"ts": T0 + s, "fs": 1000} | axes


@topic(channels=3)
def three_axes_as_an_array():
    return (("k", {"ts": at(s), "acc": [level(s, k) for k in (1, 2, 3)]}) for s in range(SECONDS))


@topic(size=None)
def base64_int32_big_endian():
    for s in range(10):
        wave = packed([level(s + n, -40) for n in range(SIZE)], ">i4")
        yield "k", {"ts": at(60 * s), "fs": 8000, "wave": base64.b64encode(wave).decode()}


@topic(size=None)
def raw_int16_that_could_pass_for_floats():
    return (("k", packed([level(s + n, 164) for n in range(SIZE)], "<i2")) for s in range(10))


@topic(sensors=3, size=None)
def list_of_waveforms():
    for s in range(10):
        waves = [[level(s + n, k) for n in range(SIZE)] for k in (1, 2, 3)]
        points = [{"point": name, "wave": wave} for name, wave in zip(MACHINES, waves, strict=True)]
        yield "gw", {"time": at(60 * s), "rate": 25_600, "points": points}


@topic()
def unusual_markers_in_short_stretches():
    markers = dict.fromkeys((20, 21, 22), -127) | dict.fromkeys((60, 61, 62), 4000)
    return (plain(s, markers.get(s % 80, level(s))) for s in range(SECONDS))


@topic()
def scaled_limit_among_few_values():
    return (plain(s, 6553.5 if s == 99 else round(level(s) / 3)) for s in range(SECONDS))


@topic()
def quality_of_any_name_beside_a_constant_one():
    for s in range(SECONDS):
        lost = s % 70 > 67
        yield plain(s, 0 if lost else level(s), status="OK", link="down" if lost else "up")


@topic(channels=2)
def a_quality_in_each_channel():
    for s in range(SECONDS):
        amps = {"value": level(s), "q": True} if s % 40 else {"value": 0, "q": False}
        temp = {"value": level(s, 2), "q": True}
        yield "k", {"sensor": "fan1", "ts": at(s), "amps": amps, "temp": temp}


@topic(sensors=3)
def polled_in_turn_at_one_level():
    for s, k, name in each_machine():
        value = -9999 if s % 90 == 50 else level(s, 0) + k / 10
        yield "gw", {"src": name, "stamp": at(s) + 60 * k, "value": value}


@topic(sensors=3)
def sent_in_batches_by_tag():
    for first in range(0, SECONDS, 55):
        for k, name in enumerate(MACHINES, 1):
            for s in range(first, first + 55):
                yield "gw", {"src": name, "when": f"{at(s) / 1000 + k / 99:.3f}", "y": level(s, k)}


@topic(sensors=3)
def numbered_machines_in_a_path():
    for s, k, _ in each_machine():
        yield "gw", {"path": f"hall/Fan {k}/Amps", "ts": at(s), "value": level(s, k)}


@topic(sensors=3)
def sequence_numbers_and_batches_are_no_sensors():
    for s, k, name in each_machine():
        yield name, {"ts": at(s), "value": level(s, k), "seq": s, "batch_id": f"b{s // 100}"}


@topic()
def a_wave_in_step_with_its_sampling():
    return (plain(s, level(s) / 99 + 4 * math.sin(s * math.tau / 8)) for s in range(SECONDS))


@topic(sensors=3)
def debezium_updated_in_place():
    for s, k, name in each_machine():
        after = {"name": name, "changed": at(s), "pv": level(s, k)}
        yield name, {"before": None, "after": after, "op": "u" if s else "r", "ts_ms": at(s)}


@topic()
def on_change_every_three_seconds_with_wild_times():
    sent = [s for s in range(SECONDS) if is_sent(s) or s > SECONDS - 8]
    return (plain(3 * s + 86_400 * (n % 9 == 4), level(s)) for n, s in enumerate(sent))


@topic()
def more_heartbeats_than_changes():
    return (plain(s, level(s)) for s in range(SECONDS) if s % 5 == 0 or s % 100 < 5)


@topic()
def blocks_with_wild_times_and_a_frequency_that_is_no_rate():
    for s in range(0, SECONDS, 10):
        block = [level(s + n) for n in range(10)]
        yield "k", {"ts": at(s + 86_400 * (s % 90 == 50)), "mains_freq": 50, "values": block}


@topic()
def blocks_of_uneven_lengths():
    for s in range(0, SECONDS, 15):
        for start, end in ((s, s + 3), (s + 3, s + 8), (s + 8, s + 15)):
            yield "k", {"ts": at(start), "values": [*map(level, range(start, end))]}


@topic()
def blocks_with_a_time_for_each_sample():
    for s in range(0, SECONDS, 10):
        seconds = range(s, s + 10)
        yield "k", {"times": [*map(at, seconds)], "values": [*map(level, seconds)]}


@topic()
def pairs_of_time_and_value():
    for s in range(0, SECONDS, 10):
        yield "k", {"data": [[at(each), level(each)] for each in range(s, s + 10)]}
