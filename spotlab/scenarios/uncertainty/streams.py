"""Random streams that depend on the seed and their purpose, not on what else is in a run."""

import hashlib

import numpy as np


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    key = int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:16])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))
