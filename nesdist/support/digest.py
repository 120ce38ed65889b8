"""The hash by which jobs, problems and code are known."""

import hashlib
import json
from typing import Any


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def seed_from(content: Any) -> int:
    """63 bits, which fit a signed integer."""
    return int(digest(content), 16) >> 1
