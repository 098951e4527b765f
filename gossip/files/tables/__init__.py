"""One reader for every table: edge lists, matrices, positions, values and data sets."""

import os

from graphs.limits import address_space_left

# Arrow's own allocator reserves a gigabyte of addresses at its first use, which `ulimit -v` counts.
if address_space_left() is not None:
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
