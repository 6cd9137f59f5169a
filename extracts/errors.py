"""What goes wrong with a feed, and the limits past which one is refused."""

import errno

LONGEST_LINE = 1_000_000  # bytes
MOST_COLUMNS = 2_000
LARGEST_UNPACKED = 100 * 2**30
# An archive may unpack to this many bytes, or else to so many times its own size.
ALWAYS_UNPACKED, GREATEST_RATIO = 256 * 2**20, 200
MOST_MEMBERS = 10_000
# Faults of this machine, and not of a source.
FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class FeedError(ValueError):
    """A source that cannot be read as it is. The message says where, and what to change."""


class TransientError(FeedError):
    """A source that could not be reached, and may be on another try."""


class Unavailable(TransientError):
    """A source that may come back, but not within seconds: only a scheduled close tries it again."""
