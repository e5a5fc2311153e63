"""Reads numbers that are packed as bytes or Base64: waveforms, and Kafka Connect's decimals."""

import base64
from decimal import Decimal

import numpy as np

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.method.arrays import Floats

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
_MAX_DECIMAL_BYTES, _MAX_SCALE = 64, 1000  # far beyond a float, and quick to convert


def read_samples(packed: bytes | str, sample_type: str) -> Floats:
    """Return the numbers of a --sample-type in bytes or Base64. Raises InvalidMessage."""
    data = read_bytes(packed)
    kind = np.dtype(sample_type.removesuffix("be"))
    if len(data) % kind.itemsize:
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"{len(data)} bytes are not a whole number of {sample_type}"
        )
    order = kind.newbyteorder(">" if sample_type.endswith("be") else "<")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, order).astype(np.float64)


def read_decimal(packed: bytes | str, scale: int) -> Decimal:
    """Return a big-endian two's complement integer over 10**scale. Raises InvalidMessage."""
    data = read_bytes(packed)
    if not (0 < len(data) <= _MAX_DECIMAL_BYTES and abs(scale) <= _MAX_SCALE):
        raise InvalidMessage(MessageFault.WRONG_TYPE, f"{short_repr(packed)} is no decimal")
    return Decimal(int.from_bytes(data, signed=True)).scaleb(-scale)


def read_bytes(packed: bytes | str) -> bytes:
    """Return bytes as they are, or decode Base64 in either alphabet, with or without padding."""
    if isinstance(packed, bytes):
        return packed
    text = "".join(packed.split())
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), b"-_", validate=True)
    except ValueError:
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"{short_repr(packed)} is not Base64"
        ) from None


def with_decimals(schema: object, value: object) -> object:
    """Return Connect's payload with numbers in place of the decimals that its schema names."""
    if not isinstance(schema, dict):
        return value
    try:
        if schema.get("name") == _DECIMAL and isinstance(value, str):
            return float(read_decimal(value, int(schema["parameters"]["scale"])))
        if schema.get("name") == _VARIABLE_DECIMAL and isinstance(value, dict):
            return float(read_decimal(value["value"], int(value["scale"])))
        if isinstance(value, dict) and schema.get("type") == "struct":
            kinds = {each["field"]: each for each in schema["fields"]}
            return {key: with_decimals(kinds.get(key), each) for key, each in value.items()}
        if isinstance(value, list):
            return [with_decimals(schema.get("items"), each) for each in value]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InvalidMessage(
            MessageFault.UNREADABLE, "a decimal does not fit Kafka Connect's schema"
        ) from None
    return value
