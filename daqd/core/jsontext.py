"""JSON as daqd writes it everywhere."""

from typing import Any

import orjson


def dumps(value: Any) -> bytes:
    """Strict JSON: NaN becomes null, and a float32 keeps only the digits that it has."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
