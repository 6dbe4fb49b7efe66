"""Where the users stand and what they see at large: steps 1 to 4 of TR 38.901, section 7.5."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SPEED_OF_LIGHT = 299_792_458.0
BASE_HEIGHT_M = 10.0
USER_HEIGHT_M = 1.5
ENVIRONMENT_HEIGHT_M = 1.0
NEAREST_M, FARTHEST_M = 50.0, 120.0
SECTOR_DEG = 120.0

Real = NDArray[np.float64]

# Delay spread; azimuth and zenith spreads of departure and arrival; shadowing; Rice factor.
PARAMETERS = ("ds", "asd", "asa", "zsd", "zsa", "sf", "k")


@dataclass(frozen=True)
class Scenario:
    """One column of table 7.5-6."""

    line_of_sight: bool
    # log10 of a spread is normal. Its mean and its deviation are each a·log10(1 + GHz) + b.
    spreads: dict[str, tuple[tuple[float, float], tuple[float, float]]]
    correlations: dict[tuple[str, str], float]
    correlation_distances_m: tuple[float, ...]  # of PARAMETERS
    shadowing_db: float
    cross_polar_db: float
    clusters: int
    delay_scaling: float
    cluster_delay_spread_s: float
    cluster_asd_deg: float
    cluster_asa_deg: float
    azimuth_scaling: float  # table 7.5-2
    zenith_scaling: float  # table 7.5-4


# fmt: off
LINE_OF_SIGHT = Scenario(
    line_of_sight=True,
    spreads={
        "ds": ((-0.24, -7.14), (0.0, 0.38)),
        "asd": ((-0.05, 1.21), (0.0, 0.41)),
        "asa": ((-0.08, 1.73), (0.014, 0.28)),
        "zsa": ((-0.1, 0.73), (-0.04, 0.34)),
    },
    correlations={
        ("ds", "asd"): 0.5, ("ds", "asa"): 0.8, ("ds", "zsa"): 0.2, ("ds", "sf"): -0.4,
        ("ds", "k"): -0.7, ("asd", "asa"): 0.4, ("asd", "zsd"): 0.5, ("asd", "zsa"): 0.3,
        ("asd", "sf"): -0.5, ("asd", "k"): -0.2, ("asa", "sf"): -0.4, ("asa", "k"): -0.3,
        ("sf", "k"): 0.5,
    },
    correlation_distances_m=(7, 8, 8, 12, 12, 10, 15),
    shadowing_db=4.0, cross_polar_db=9.0, clusters=12, delay_scaling=3.0,
    cluster_delay_spread_s=5e-9, cluster_asd_deg=3.0, cluster_asa_deg=17.0,
    azimuth_scaling=1.146, zenith_scaling=1.104,
)
NO_LINE_OF_SIGHT = Scenario(
    line_of_sight=False,
    spreads={
        "ds": ((-0.24, -6.83), (0.16, 0.28)),
        "asd": ((-0.23, 1.53), (0.11, 0.33)),
        "asa": ((-0.08, 1.81), (0.05, 0.3)),
        "zsa": ((-0.04, 0.92), (-0.07, 0.41)),
    },
    correlations={
        ("ds", "asa"): 0.4, ("ds", "zsd"): -0.5, ("ds", "sf"): -0.7, ("asd", "zsd"): 0.5,
        ("asd", "zsa"): 0.5, ("asa", "zsa"): 0.2, ("asa", "sf"): -0.4,
    },
    correlation_distances_m=(10, 10, 9, 10, 10, 13, 1),
    shadowing_db=7.82, cross_polar_db=8.0, clusters=19, delay_scaling=2.1,
    cluster_delay_spread_s=11e-9, cluster_asd_deg=10.0, cluster_asa_deg=22.0,
    azimuth_scaling=1.273, zenith_scaling=1.184,
)
# fmt: on
RICE_MEAN_DB, RICE_DEVIATION_DB = 9.0, 5.0
LOG_ZSD_DEVIATION = 0.35
WIDEST_AZIMUTH_SPREAD_DEG, WIDEST_ZENITH_SPREAD_DEG = 104.0, 52.0
LOWEST_TABLE_GHZ = 2.0  # below it the table's spreads are those of 2 GHz


@dataclass(frozen=True)
class Users:
    """The large-scale parameters, each (K, 1) so that it broadcasts over clusters."""

    azimuth_deg: Real  # of the straight line from the base station
    zenith_deg: Real
    gain_db: Real  # path loss and shadowing
    rice_db: Real  # counts only with a line of sight
    delay_spread_s: Real
    asd_deg: Real
    asa_deg: Real
    zsd_deg: Real
    zsa_deg: Real
    cluster_zsd_deg: Real
    zod_offset_deg: Real


def draw_users(
    rng: np.random.Generator, count: int, scenario: Scenario, frequency_hz: float
) -> Users:
    """Users spread evenly over the area of the sector."""
    distance_m = np.sqrt(rng.uniform(NEAREST_M**2, FARTHEST_M**2, (count, 1)))
    azimuth_deg = rng.uniform(-0.5, 0.5, (count, 1)) * SECTOR_DEG
    normal = _correlated_normals(rng, distance_m * np.exp(1j * np.radians(azimuth_deg)), scenario)
    log_frequency = np.log10(1 + max(frequency_hz / 1e9, LOWEST_TABLE_GHZ))

    def spread(name: str) -> Real:
        mean, deviation = (a * log_frequency + b for a, b in scenario.spreads[name])
        return 10 ** (mean + deviation * normal[name])

    height_m = BASE_HEIGHT_M - USER_HEIGHT_M
    if scenario.line_of_sight:  # table 7.5-8
        log_zsd = np.maximum(-0.21, -14.8e-3 * distance_m + 0.01 * height_m + 0.83)
        zod_offset_deg = np.zeros_like(distance_m)
    else:
        log_zsd = np.maximum(-0.5, -3.1e-3 * distance_m + 0.2)
        zod_offset_deg = -(10 ** (3.3 - 1.5 * np.log10(distance_m)))
    zsd_deg = 10 ** (log_zsd + LOG_ZSD_DEVIATION * normal["zsd"])
    loss_db = path_loss_db(distance_m, frequency_hz, scenario.line_of_sight)
    return Users(
        azimuth_deg=azimuth_deg,
        zenith_deg=90 + np.degrees(np.arctan2(height_m, distance_m)),
        gain_db=scenario.shadowing_db * normal["sf"] - loss_db,
        rice_db=RICE_MEAN_DB + RICE_DEVIATION_DB * normal["k"],
        delay_spread_s=spread("ds"),
        asd_deg=np.minimum(spread("asd"), WIDEST_AZIMUTH_SPREAD_DEG),
        asa_deg=np.minimum(spread("asa"), WIDEST_AZIMUTH_SPREAD_DEG),
        zsd_deg=np.minimum(zsd_deg, WIDEST_ZENITH_SPREAD_DEG),
        zsa_deg=np.minimum(spread("zsa"), WIDEST_ZENITH_SPREAD_DEG),
        cluster_zsd_deg=3 / 8 * 10**log_zsd,
        zod_offset_deg=zod_offset_deg,
    )


def path_loss_db(distance_m: Real, frequency_hz: float, line_of_sight: bool) -> Real:
    """Table 7.4.1-1, at `distance_m` along the ground."""
    height_m = BASE_HEIGHT_M - USER_HEIGHT_M
    log_range, log_ghz = np.log10(np.hypot(distance_m, height_m)), np.log10(frequency_hz / 1e9)
    clearances = (BASE_HEIGHT_M - ENVIRONMENT_HEIGHT_M) * (USER_HEIGHT_M - ENVIRONMENT_HEIGHT_M)
    breakpoint_m = 4 * clearances * frequency_hz / SPEED_OF_LIGHT
    past_breakpoint = np.maximum(0, log_range - np.log10(np.hypot(breakpoint_m, height_m)))
    direct = 32.4 + 21 * log_range + 19 * past_breakpoint + 20 * log_ghz
    if line_of_sight:
        return direct
    return np.maximum(direct, 22.4 + 35.3 * log_range + 21.3 * log_ghz)


def mean_path_gain(scenario: Scenario, frequency_hz: float) -> float:
    """The power gain of path loss and shadowing, averaged over the sector."""
    rings_m = np.sqrt(np.linspace(NEAREST_M**2, FARTHEST_M**2, 201)[1::2])  # of equal area
    gains = 10 ** (-path_loss_db(rings_m, frequency_hz, scenario.line_of_sight) / 10)
    return float(gains.mean() * np.exp((scenario.shadowing_db * np.log(10) / 10) ** 2 / 2))


def _correlated_normals(
    rng: np.random.Generator, positions_m: NDArray[np.complex128], scenario: Scenario
) -> dict[str, Real]:
    """A standard normal (K, 1) for each parameter, correlated with others and between users."""
    between = np.eye(len(PARAMETERS))
    for (first, second), correlation in scenario.correlations.items():
        row, column = PARAMETERS.index(first), PARAMETERS.index(second)
        between[row, column] = between[column, row] = correlation
    ranges_m = np.reshape(scenario.correlation_distances_m, (-1, 1, 1))
    across = np.exp(-np.abs(positions_m - positions_m.T) / ranges_m)
    fields = np.linalg.cholesky(across) @ rng.standard_normal((len(between), *positions_m.shape))
    return dict(zip(PARAMETERS, np.tensordot(np.linalg.cholesky(between), fields, 1), strict=True))
