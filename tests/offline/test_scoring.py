from itertools import groupby

import numpy as np
import pytest

from seshapelets_stream.files.maintenance_log import LoggedSpan
from seshapelets_stream.offline.fleet_log import FleetLog
from seshapelets_stream.offline.machines import Machine
from seshapelets_stream.offline.scoring import Outcome, score_machine, tally
from seshapelets_stream.offline.spells import Spell

HOUR = 3_600_000
NAMES = {".": "healthy", "a": "a", "b": "b", "?": None}


def runs(text):
    start = 0
    for letter, run in groupby(text):
        yield letter, start, (start := start + len(list(run)))


def score(logged, conditions, lead_time=None):
    """One letter an hour, and a space for none. A spell is reported an hour after it begins."""
    starts = np.array([n * HOUR for n, letter in enumerate(conditions) if letter != " "])
    machine = Machine("m", np.arange(len(starts)), starts, starts + HOUR - 1, HOUR)
    spells = []
    for letter, first, stop in runs(conditions.replace(" ", "")):
        times = int(starts[first]), int(machine.ends[stop - 1]), int(starts[first]) + HOUR
        spells.append(Spell("m", ord(letter), NAMES[letter], *times, range(first, stop), 1, 0))
    rows = [
        LoggedSpan(1, "m", start * HOUR, end * HOUR, NAMES[letter])
        for letter, start, end in runs(logged)
        if letter != " "
    ]
    return score_machine(machine, spells, rows, FleetLog("log", rows, (), True), lead_time, None)


@pytest.mark.parametrize(
    ("logged", "conditions", "findings", "false_alarms"),
    [
        ("......aaa.", ".......aa.", [(Outcome.FOUND, 2)], 0),
        ("......aaa.", "...aaaaaa.", [(Outcome.FOUND, -2)], 0),
        ("......aaa.", "aaaaaaaaaa", [(Outcome.STANDING, -5)], 1),
        ("......aaa.", "....aa....", [(Outcome.MISSED, None)], 1),
        ("      aaa ", "......bbb.", [(Outcome.MISNAMED, 1)], 0),
        ("......aaa.", "......baa.", [(Outcome.FOUND, 2)], 0),
        ("......aaa.", "......???.", [(Outcome.UNNAMED, 1)], 0),
        ("...aaaaaa.", "??????????", [(Outcome.MISSED, None)], 0),
        (".aaa.aaa..", ".aaaaaaa..", [(Outcome.FOUND, 1), (Outcome.FOUND, None)], 0),
        (".aaabbb...", ".aaa......", [(Outcome.FOUND, 1), (Outcome.MISSED, None)], 0),
        ("....aaaaaa..", "....      ..", [(Outcome.NO_DATA, None)], 0),
        ("....aaaaaa..", "..aa      ..", [(Outcome.FOUND, -1)], 0),
    ],
)
def test_outcomes(logged, conditions, findings, false_alarms):
    result = score(logged, conditions)
    assert [(e.outcome, e.delay and e.delay / HOUR) for e in result.findings] == findings
    assert len(result.false_alarms) == false_alarms


def test_a_lead_time_makes_an_old_alarm_an_early_warning():
    [finding] = score("......aaa.", "aaaaaaaaaa", lead_time=5 * 3600).findings
    assert (finding.outcome, finding.delay) == (Outcome.FOUND, -5 * HOUR)


def test_the_rate_leaves_out_silences_and_faults_and_a_fault_is_where_it_starts():
    result = score("..aaaa" + "." * 20, "..aaaa.." + " " * 8 + "...bbb....")
    learned, held_out = tally([result], end=4 * HOUR), tally([result], start=4 * HOUR)
    assert (len(learned.findings), learned.false_alarm_rate) == (1, 0)
    assert (len(held_out.findings), held_out.fault_free) == (0, 12 * HOUR)
    assert (held_out.false_alarm_rate, held_out.in_alarm) == (2, 3 * HOUR)
