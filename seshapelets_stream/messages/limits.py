"""The documented limits on input.

Input past a limit is rejected with a reason that states the limit, except for MAX_SENSORS, where
the sensors with the oldest readings are forgotten.
"""

MAX_MESSAGE_BYTES = 4 * 2**20  # bounds the memory and time that parsing one record takes
MAX_NESTING = 32  # levels of arrays and objects; keeps recursive code far from the stack's limit
MIN_POINTS = 8  # in each channel; fewer hardly have a shape for a shapelet to match
MAX_VALUES = 100_000  # in a window, over all its channels; bounds its memory and scoring time
MAX_CHANNELS = 64  # in a window; each adds views to search in a fit
MAX_MAGNITUDE = 1e30  # of a value; it fits float32, and its square fits float64
MAX_GAP_SHARE = 0.5  # of a channel's points; above this, most of it would be interpolated
# Characters in an id, or in the name of a sensor, a channel or a person. Such text is copied into
# the outputs and the state, so it must stay small.
MAX_TEXT = 512
MAX_LABEL = 256  # characters; every assignment repeats its cluster's label
MAX_CLASSES = 250  # each becomes a group, so this bounds a model's size and fitting time
MAX_WAITING = 10_000  # labels whose window has not been found yet; bounds the shared state
# Characters in the name of a sensor of readings. Its windows' ids add a time to the name, and must
# fit MAX_TEXT.
MAX_SENSOR = 480
# Sensors with a half-filled window in one partition. Bounds a worker's memory, and the size of a
# checkpoint.
MAX_SENSORS = 200_000
MAX_ENTRIES = 50_000  # in one message, with every level of --each counted; bounds its decoding time
# Grid points that one silence may be filled with, which is a day at one a second. It bounds the
# windows that a single reading can complete.
MAX_FILLED_POINTS = 100_000
MAX_RECORD_VALUES = 4_000_000  # in the windows that one record completes on a grid: 32 MB
MAX_ALIASES = 1_000_000  # of Sparkplug metrics in one partition; bounds the size of a checkpoint
