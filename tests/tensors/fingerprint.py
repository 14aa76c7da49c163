import hashlib


def fingerprint(tensors):
    """A hash of the bytes of all tables."""
    return hashlib.sha256(b"".join(array.tobytes() for array in tensors.arrays().values())).hexdigest()[:16]
