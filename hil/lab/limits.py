"""How large a lab may be. Each limit is far above what labs bring, and stops a slip of the hand."""

MAX_ARRAY_ANTENNAS = 4096  # 16 times the paper's array
MAX_BCUS = 1024
MAX_USERS = 1024
MAX_USER_ANTENNAS = 64
MAX_FRAMES = 10**9  # months of air time
MAX_SEED = 2**63 - 1  # the largest integer of TOML

MAX_FILE_BYTES = 2**20  # holds an address for every antenna of the largest array
MAX_NESTING = 16  # the deepest key, bcu[0].radios[0].uri, needs 5
