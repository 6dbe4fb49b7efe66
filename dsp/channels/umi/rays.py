"""Clusters and their rays: steps 5 to 10 of TR 38.901, section 7.5."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from dsp.channels.umi.arrays import amplitude_of, unit_phasors, wrapped_deg
from dsp.channels.umi.scenario import Real, Scenario, Users

# Table 7.5-3: the 20 rays of a cluster, in units of the cluster's spread.
RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
# Table 7.5-5: the two strongest clusters split in three, this many cluster delay spreads late.
SUBCLUSTER_DELAYS = np.repeat([0, 1.28, 2.56, 1.28, 0], [8, 4, 4, 2, 2])
CLUSTER_SHADOWING_DB = 3.0
CLUSTER_ZSA_DEG = 7.0
CROSS_POLAR_DEVIATION_DB = 3.0
WEAKEST_CLUSTER = 10**-2.5  # of the strongest; the rest are dropped

# How a line of sight changes the scalings: polynomials of the Rice factor in dB, highest first.
RICE_DELAY_SCALING = (0.000017, 0.0002, -0.0433, 0.7705)
RICE_AZIMUTH_SCALING = (0.0001, -0.002, -0.028, 1.1035)
RICE_ZENITH_SCALING = (0.0002, -0.0077, 0.0339, 1.3086)


@dataclass(frozen=True)
class Rays:
    """Each (K, rays). Angles are of departure (d) and arrival (a), in azimuth and zenith."""

    delays_s: Real
    aod_deg: Real
    zod_deg: Real
    aoa_deg: Real
    zoa_deg: Real
    # The vertical field that arrives, for a unit field sent vertically or horizontally. Users'
    # antennas are vertical, so the other half of the polarization matrix is never needed.
    from_vertical: NDArray[np.complex128]
    from_horizontal: NDArray[np.complex128]


def draw_rays(rng: np.random.Generator, users: Users, scenario: Scenario) -> Rays:
    """The rays to each user, of unit power together."""
    direct = scenario.line_of_sight
    delays_s, powers = _draw_clusters(rng, users, scenario)
    direct_share = direct / (1 + 10 ** (-users.rice_db / 10))
    powers *= 1 - direct_share
    with_direct = powers + direct_share * (np.arange(scenario.clusters) == 0)
    weakness = -np.log(with_direct / with_direct.max(axis=1, keepdims=True))
    azimuth_scaling, zenith_scaling = np.array([scenario.azimuth_scaling, scenario.zenith_scaling])
    if direct:
        delays_s /= np.polyval(RICE_DELAY_SCALING, users.rice_db)
        azimuth_scaling = azimuth_scaling * np.polyval(RICE_AZIMUTH_SCALING, users.rice_db)
        zenith_scaling = zenith_scaling * np.polyval(RICE_ZENITH_SCALING, users.rice_db)
    azimuths = 2 / 1.4 * np.sqrt(weakness) / azimuth_scaling
    zeniths = weakness / zenith_scaling

    kept = powers >= WEAKEST_CLUSTER * powers.max(axis=1, keepdims=True)
    split = (powers >= np.sort(powers)[:, -2:-1])[..., None]
    subclusters = split * SUBCLUSTER_DELAYS

    def angles(centre: Real, offsets: Real, spread: Real, cluster_spread: Real | float) -> Real:
        signs = rng.choice([-1, 1], offsets.shape)
        clusters = spread * (signs * offsets + rng.standard_normal(offsets.shape) / 7)
        if direct:
            clusters -= clusters[:, :1]
        rays = _shuffled_offsets(rng, subclusters) * np.expand_dims(cluster_spread, -1)
        return ((centre + clusters)[..., None] + rays).reshape(len(offsets), -1)

    ray_delays_s = (delays_s * kept)[..., None] + subclusters * scenario.cluster_delay_spread_s
    amplitudes = np.sqrt(powers * kept / RAY_OFFSETS.size).repeat(RAY_OFFSETS.size, axis=1)
    cross_polar_db = rng.normal(scenario.cross_polar_db, CROSS_POLAR_DEVIATION_DB, amplitudes.shape)
    phases = unit_phasors(rng.random((2, *amplitudes.shape)))
    aod, zod = users.azimuth_deg, users.zenith_deg
    aoa, zoa = aod + 180, 180 - zod
    scattered = Rays(
        delays_s=ray_delays_s.reshape(amplitudes.shape),
        aod_deg=angles(aod, azimuths, users.asd_deg, scenario.cluster_asd_deg),
        zod_deg=_fold(
            angles(zod + users.zod_offset_deg, zeniths, users.zsd_deg, users.cluster_zsd_deg)
        ),
        aoa_deg=angles(aoa, azimuths, users.asa_deg, scenario.cluster_asa_deg),
        zoa_deg=_fold(angles(zoa, zeniths, users.zsa_deg, CLUSTER_ZSA_DEG)),
        from_vertical=amplitudes * phases[0],
        from_horizontal=amplitudes * phases[1] * amplitude_of(-cross_polar_db),
    )
    if not direct:
        return scattered
    # The phase of a path of hundreds of wavelengths is as good as random.
    field = np.sqrt(direct_share) * np.exp(2j * np.pi * rng.random(aod.shape))
    straight = Rays(np.zeros_like(aod), aod, zod, aoa, zoa, field, np.zeros_like(field))
    both = ((getattr(straight, f.name), getattr(scattered, f.name)) for f in fields(Rays))
    return Rays(*(np.hstack(pair) for pair in both))


def _draw_clusters(rng: np.random.Generator, users: Users, scenario: Scenario) -> tuple[Real, Real]:
    """Delays from 0 upward and powers that sum to 1, each (K, clusters)."""
    shape = (len(users.gain_db), scenario.clusters)
    spreads = np.sort(rng.exponential(scenario.delay_scaling, shape))
    spreads -= spreads[:, :1]
    powers = np.exp(-spreads * (1 - 1 / scenario.delay_scaling))
    powers *= 10 ** (rng.normal(0, CLUSTER_SHADOWING_DB, shape) / 10)
    return spreads * users.delay_spread_s, powers / powers.sum(axis=1, keepdims=True)


def _shuffled_offsets(rng: np.random.Generator, subclusters: Real) -> Real:
    """RAY_OFFSETS (K, clusters, 20), shuffled among the rays that share a subcluster."""
    slots = np.argsort(subclusters, kind="stable")
    shuffled = np.argsort(subclusters + rng.random(subclusters.shape))  # keys lie over 1 apart
    offsets = np.empty(subclusters.shape)
    np.put_along_axis(offsets, slots, RAY_OFFSETS[shuffled], axis=-1)
    return offsets


def _fold(zenith_deg: Real) -> Real:
    """Into 0° to 180°."""
    return np.abs(wrapped_deg(zenith_deg))
