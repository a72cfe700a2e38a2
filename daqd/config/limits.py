"""How large a config may be. Each is far past any real rig's, and keeps a refusal quick."""

MOST_BYTES = 2_000_000
MOST_TABLES = 50_000  # the parser spends a kilobyte on each
MOST_VALUES = 150_000
MOST_CHANNELS = 10_000
DEEPEST_NESTING = 32
MOST_PROBLEMS = 50  # checking stops once it has found so many
