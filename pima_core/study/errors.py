"""Faults of a study that callers tell apart."""

from pima_core.errors import InputError


class MissingCommitment(InputError):
    """The day has no usable commitment yet. The same request will succeed after `day-ahead`."""


class DamagedFile(InputError):
    """A file of the store cannot be read. Running its step again rewrites it."""
