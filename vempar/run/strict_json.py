"""JSON that any reader takes."""

from __future__ import annotations

import json
import math
from typing import Any


def json_text(record: Any) -> str:
    """Strict JSON in ASCII, with null for a number that is not finite."""
    return json.dumps(_finite(record), indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
