"""The stated limits. Input past one of them is refused, with its name and value."""

MAX_MESSAGE_BYTES = 4 * 2**20
MAX_NESTING = 32
MIN_POINTS = 8  # in each channel
MAX_VALUES = 100_000  # in a window, over all its channels
MAX_CHANNELS = 64
MAX_MAGNITUDE = 1e30
MAX_GAP_SHARE = 0.5  # of a channel's points
MAX_TEXT = 512  # characters in an id, or the name of a sensor, a channel or a person
MAX_LABEL = 256  # characters
MAX_CLASSES = 250
MAX_WAITING = 10_000  # labels whose window has not been found yet
MAX_SENSOR = 480  # characters in the name of a sensor of readings, so that its windows' ids fit
MAX_SENSORS = 200_000  # with a half-filled window, in one partition
