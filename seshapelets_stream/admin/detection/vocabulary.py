"""What the names of fields and tags usually mean."""

import re
from collections.abc import Collection


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


SENSOR = _words(r"sensor|device|machine|asset|equip|node|tag|name|host|topic|station|serial|id$")
MACHINE = _words(r"(sensor|device|machine|asset|equipment)_?(id|name)?")
CHANNEL = _words(r"axis|channel|metric|measur|signal|variable|propert|param|quantity|type|unit|^u$")
TIME = _words(r"time|date|stamp|epoch|(^|[._])(t|ts|at|ms|us|ns)$")
# The time at which a message passed some system, which is not when it was measured.
PASSED = _words(r"server|receiv|ingest|insert|publish|sent|creat|updat|process|arriv|^source\.")
COUNTER = _words(r"seq|count|index|version|offset|lsn|(^|[._])(n|no|nr|num)$|id$")
# What a machine is doing, which changes while it stays the same machine.
ACTIVITY = _words(r"batch|job|order|recipe|product|program|cycle|shift|session|operator|^lot|^run")
HOUSEKEEPING = _words(r"rssi|snr|lqi|linkquality|batt(ery)?$|uptime|heap")  # of the device itself
QUALITY = _words(r"qual|status|(^|[._])(q|qc|good|ok|valid|is_?valid|is_?good)$")
FAULTY = _words(r"(^|[._])(is_?)?(bad|invalid|stale)$")
RATE = _words(r"(^|[._])(fs|sr|hz|odr)$|rate|freq")
VALUE = _words(r"(^|[._])(v|val|value|values|reading|data|samples)$")
QUANTITY = _words(
    r"amp|curr|volt|power|watt|temp|press(ure)|bar$|psi|flow|level|speed|rpm|torque|vib|acc|vel|rms"
    r"|humid|load|force|freq|phase|(^|[._ /-])([xyzuvw]|ch(annel)?_?\d+|l[123]|pv)$"
)
NUMBERED_PATH = _words(r"\d[./:|]")  # as in Line1.Temp, where the number is a machine's

_SERIAL = re.compile(r"\d+|(?<=[_ -])[A-Za-z]$|(?<=[a-z])[A-Z]$")


def stem(name: str) -> str:
    """Return a name with * for what numbers it, as in pump*."""
    return _SERIAL.sub("*", name)


def are_alike(names: Collection[str]) -> bool:
    """Whether several names differ only in their numbering, as those of like machines do."""
    return len(names) > 1 and len({*map(stem, names)}) == 1


def are_quantities(names: Collection[str]) -> bool:
    """Whether most of these names say what is measured, and not on which machine."""
    found = [each for each in names if QUANTITY.search(each) and not NUMBERED_PATH.search(each)]
    return 2 * len(found) > len(names)


def are_channels(names: Collection[str]) -> bool:
    """Whether these names say only what is measured, with no number that could be a machine's."""
    return are_quantities(names) and not any(map(str.isdigit, "".join(names)))
