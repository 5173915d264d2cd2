"""How large a scenario may be: above real use, and below what would overflow or fill memory."""

FORMAT = 2

MAX_FILE_BYTES = 16 * 2**20
MAX_MTS = 4096
MAX_CELLS = 256
MAX_CELL_PAIRS = 2**15  # cells times subcarriers
MAX_SUBCARRIERS = 16_384
MAX_PAIRS = 2**24  # MTs times subcarriers
MAX_UNIT_PAIRS = 2**20  # transceiver units times subcarriers
MAX_TAPS = 4096
MAX_DTX_FRAMES = 500_000
MAX_FRAMES = 10**9
MAX_SYMBOLS_PER_FRAME = 10**9
MAX_PACKETS_PER_FRAME = 10**6  # on average, over all MTs; without a period, per second
MAX_CSI_DELAY_FRAMES = 10_000
MAX_BITS = 10**12
MAX_SEED = 2**63 - 1

MIN_TIME_S, MAX_TIME_S = 1e-9, 1e6
MAX_RUN_S = 1e9
MIN_POWER_W, MAX_POWER_W = 1e-12, 1e6
MAX_ENERGY_J = 1e12
MAX_FREQUENCY_HZ = 1e12
MIN_DISTANCE_M, MAX_DISTANCE_M = 0.01, 1e8
MAX_SPEED_MPS = 1e4
MIN_TRAFFIC_SCALE, MAX_TRAFFIC_SCALE = 1e-4, 1e6
MAX_WEIGHT = 1e12
MAX_GAIN = 1e30
