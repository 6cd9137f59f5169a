"""What goes wrong with a feed, and the limits past which one is refused."""

LONGEST_LINE = 1_000_000  # bytes
MOST_COLUMNS = 2_000
LARGEST_UNPACKED = 100 * 2**30
# An archive may unpack to this many bytes, or else to so many times its own size.
ALWAYS_UNPACKED, GREATEST_RATIO = 256 * 2**20, 200
MOST_MEMBERS = 10_000


class FeedError(ValueError):
    """A source that cannot be read as it is. The message says where, and what to change."""


class PassingFault(FeedError):
    """A source that could not be reached, and may be on another try."""
