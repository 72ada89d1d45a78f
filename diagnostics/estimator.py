"""Fit U and the sensors' offset to the blocks of a summary. docs/method.md derives the model.

    drop = U/(1 + U·R_film) · drive + offset + small terms for all else that is known only roughly

Every unknown but U has a prior. What the data cannot settle stays as uncertain as its prior, and widens U's interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import stdtrit

from diagnostics.arrays import Array
from diagnostics.description import Interval
from diagnostics.section import Sensors
from diagnostics.summary import Summary

# Standard deviations of the priors.
CAPACITY_SD = 0.15  # relative: fittings, insulation and the tolerance of the bore all store heat
SMOOTHING_SD = 1.0  # from a flow that its readings resolve, to one that changes many times between them
LAG_SD_S = 20.0  # a sensor in a pocket or under a clamp trails the water; a logger's clock adds to it
FILM_SD = 0.25  # relative: the scatter of turbulent correlations
LAMINAR_SD = 0.5  # relative: buoyancy thins a laminar film, and the transition has no fixed place
CONDUCTIVITY_SD_PER_K = 0.003  # relative: about the rise of common insulation with its mean temperature
# No two sensors have the same gain, or the same contact with the air around them. Over this range of either
# temperature, their offset may change by its own standard deviation.
OFFSET_SPAN_K = 100.0
# A draw that only one or two readings saw began and ended at unknown times. The error that this gives its drop has
# one sign, so it does not average out, and it is too like an offset to be fitted. Relative to the draw's own mass.
BRIEF_FLOW_SD = 0.15
MODEL_SD = 0.01  # relative: the length as measured, the water's properties, and all else that no term covers

# The error of a block has three sources. These are their sizes until the residuals say more.
SCATTER_MEMORY_S = 60.0  # readings closer than this repeat each other's errors
BLOCK_DROP_SD = 0.005  # relative to the drop
BLOCK_FLOOR_K = 0.005  # rounding and slow wander of the sensors
NOISE_PRIOR_BLOCKS = 2.0
# Residuals follow Student's t with this many degrees of freedom, so one wild block cannot move the fit.
TAIL_DEGREES = 6.0
ITERATIONS = 6

# The unknowns, in order. One offset for each epoch follows them.
U, AMBIENT, CAPACITY, SMOOTHING, LAG_IN, LAG_OUT, FILM, LAMINAR, CONDUCTIVITY, OFFSET_BY_WATER, OFFSET_BY_AIR, OFFSETS = range(12)
_SOURCES = {
    "sensor_offset": slice(OFFSET_BY_WATER, None),
    "ambient": slice(AMBIENT, AMBIENT + 1),
    "stored_heat_and_lag": slice(CAPACITY, LAG_OUT + 1),
    "inner_film": slice(FILM, LAMINAR + 1),
    "conductivity_with_temperature": slice(CONDUCTIVITY, CONDUCTIVITY + 1),
}


@dataclass(frozen=True)
class Estimate:
    """U with a turbulent film at the period's mean flow and temperature."""

    u_w_mk: Interval
    parts_w_mk: dict[str, float]
    """What each source adds to the half-width. They add in squares."""
    offset_k: Interval
    """Inlet minus outlet in the same water, for the newest pair of sensors."""
    laminar_factor: float
    """The loss with the film as it was, relative to the loss with a turbulent one."""


class Model:
    """The mean drop of each block as a function of the unknowns."""

    def __init__(self, summary: Summary, sensors: Sensors) -> None:
        self.blocks = blocks = Summary(summary.table[summary["used_readings"] > 1e-3])
        self.mass_kg = blocks["mass_kg"]
        self.drop_k, self.drive = self.mean("drop_k"), self.mean("drive")
        self.film, self.laminar = self._by_drive("drive_film"), self._by_drive("drive_laminar")
        self.film -= np.average(self.film, weights=self.mass_kg)
        self.warming_k = self._by_drive("drive_insulation_c")
        self.warming_k -= np.average(self.warming_k, weights=blocks["used_s"])

        self.in_epoch = (blocks["epoch"][:, None] == np.unique(blocks["epoch"])).astype(float)
        offset_sd_k = blocks["pair_offset_sd_k"] @ self.in_epoch / (self.mass_kg @ self.in_epoch)
        lag_sd_s = max(LAG_SD_S, blocks.total("used_s") / blocks.total("used_readings") / 2)
        slope_sd = sensors.pair_offset_sd_k / OFFSET_SPAN_K
        known = [CAPACITY_SD, SMOOTHING_SD, lag_sd_s, lag_sd_s, FILM_SD, LAMINAR_SD, CONDUCTIVITY_SD_PER_K, slope_sd, slope_sd]
        # U's own prior only keeps the equations solvable: bare pipe in a river loses less.
        self.prior_sd = np.maximum([1e3, sensors.ambient_sd_k, *known, *offset_sd_k], 1e-6)

    def mean(self, column: str) -> Array:
        return self.blocks[column] / self.mass_kg

    def _by_drive(self, column: str) -> Array:
        """A block's mean weighted with the drive. Near ambient the drive changes sign, and the mean has no effect."""
        steady = self.drive**2 > 0.25 * self.mean("drive_drive")
        return np.divide(self.mean(column), self.drive, out=np.zeros_like(self.drive), where=steady)

    def film_factor(self, unknowns: Array) -> Array:
        """What a block's own film leaves of U."""
        resistance = (1 + unknowns[FILM]) * self.film + max(1 + unknowns[LAMINAR], 0.0) * self.laminar
        return np.asarray(1 / np.maximum(1 + max(unknowns[U], 0.0) * resistance, 0.5))

    def linearise(self, unknowns: Array) -> tuple[Array, Array]:
        """The predicted drops, and their derivatives by the unknowns."""
        factor = self.film_factor(unknowns)
        u_w_mk = unknowns[U] * factor
        loss_k = u_w_mk * self.drive
        water_c, ambient_c = self.mean("water_c"), self.mean("ambient_c")
        slopes = np.column_stack(
            [
                factor**2 * self.drive,
                -u_w_mk * self.mean("exposure"),
                u_w_mk * self.mean("drive_by_capacity") - self.mean("t_in_by_capacity"),
                u_w_mk * self.mean("drive_by_smoothing") - self.mean("t_in_by_smoothing"),
                -self.mean("t_in_slope"),
                self.mean("t_out_slope"),
                -loss_k * u_w_mk * self.film,
                -loss_k * u_w_mk * self.laminar,
                loss_k * self.warming_k,
                water_c - np.average(water_c, weights=self.mass_kg),
                ambient_c - np.average(ambient_c, weights=self.mass_kg),
                self.in_epoch,
            ]
        )
        linear = unknowns.copy()
        linear[[U, FILM, LAMINAR]] = 0.0
        predicted_k = loss_k + slopes @ linear
        slopes[:, U] += factor * (
            unknowns[CONDUCTIVITY] * self.drive * self.warming_k - unknowns[AMBIENT] * self.mean("exposure")
        )
        return predicted_k, slopes

    def noise_k2(self, unknowns: Array) -> Array:
        """The expected variance of each block's drop, in a column for each source."""
        u_w_mk = unknowns[U] * self.film_factor(unknowns)
        squares = self.mean("drop_drop") - 2 * u_w_mk * self.mean("drop_drive") + u_w_mk**2 * self.mean("drive_drive")
        scatter_k2 = np.maximum(squares - (self.drop_k - u_w_mk * self.drive) ** 2, 0.0)
        independent = np.clip(self.blocks["used_s"] / SCATTER_MEMORY_S, 1.0, None)
        readings = self.blocks["used_readings"]
        # A block at the edge of the data has too few readings to show its scatter, so it is given the typical one.
        scatter_k2 += np.median(scatter_k2) / readings
        thinness = np.maximum(np.median(readings) / readings, 1.0)
        return np.column_stack(
            [
                scatter_k2 / np.minimum(independent, np.maximum(readings, 1.0)),
                (BLOCK_DROP_SD * u_w_mk * self.drive) ** 2 * thinness,
                BLOCK_FLOOR_K**2 * thinness,
            ]
        )


@dataclass(frozen=True)
class Fit:
    """The unknowns at the optimum, and the model linearised around them."""

    model: Model
    unknowns: Array
    slopes: Array
    residuals_k: Array
    weights: Array
    prior_sd: Array
    covariance: Array


def fit(summary: Summary, sensors: Sensors) -> Fit | None:
    """Iteratively reweighted least squares. None when no parcel was warmer or colder than its surroundings."""
    if summary["used_readings"].max(initial=0.0) <= 1e-3 or summary.total("drive_drive") <= 0:
        return None
    model = Model(summary, sensors)
    unknowns, prior_sd = np.zeros(len(model.prior_sd)), model.prior_sd.copy()
    unknowns[U] = summary.total("drop_drive") / summary.total("drive_drive")
    weights = 1 / model.noise_k2(unknowns).sum(axis=1)
    for _ in range(ITERATIONS):
        predicted_k, slopes = model.linearise(unknowns)
        residuals_k = model.drop_k - predicted_k
        covariance = posterior_covariance(slopes, weights, prior_sd)
        step = covariance @ (slopes.T @ (weights * residuals_k) - unknowns / prior_sd**2)
        unknowns = unknowns + step
        residuals_k = residuals_k - slopes @ step
        leverage = weights * np.einsum("ij,ij->i", slopes @ covariance, slopes)
        weights = _weights(model.noise_k2(unknowns), residuals_k, leverage)
        # Sensors are sometimes far worse than stated. Where the data insists on that, the prior gives way.
        prior_sd[OFFSETS:] = np.maximum(model.prior_sd[OFFSETS:], np.abs(unknowns[OFFSETS:]) / 2)
    return Fit(model, unknowns, slopes, residuals_k, weights, prior_sd, posterior_covariance(slopes, weights, prior_sd))


def posterior_covariance(slopes: Array, weights: Array, prior_sd: Array) -> Array:
    """(JᵀWJ + prior precision)⁻¹, inverted with a unit diagonal because the unknowns differ by many decades."""
    precision = (slopes.T * weights) @ slopes + np.diag(prior_sd**-2.0)
    scale = np.outer(*2 * [np.diag(precision) ** -0.5])
    return np.asarray(np.linalg.pinv(precision * scale, hermitian=True) * scale)


def _weights(noise_k2: Array, residuals_k: Array, leverage: Array) -> Array:
    """Size the three sources of noise to the residuals, and weigh each block by the inverse of their sum."""
    squares_k2, freedom = residuals_k**2, np.clip(1 - leverage, 0.0, 1.0)
    sizes = np.ones(noise_k2.shape[1])
    prior = np.sqrt(NOISE_PRIOR_BLOCKS) * np.eye(len(sizes))
    for _ in range(3):
        variance_k2 = noise_k2 @ sizes
        tamed = np.minimum(squares_k2 / variance_k2, 16.0)
        shares = noise_k2 * (freedom / variance_k2)[:, None]
        trust = prior / np.maximum(sizes, 1.0)
        sizes = np.maximum(nnls(np.vstack([shares, trust]), np.append(tamed, trust.diagonal()))[0], 0.01)
    return np.asarray((TAIL_DEGREES + 1) / (TAIL_DEGREES * (noise_k2 @ sizes) + squares_k2))


def scatter_variance(influence: Array, residuals_k: Array, weights: Array) -> tuple[float, float]:
    """The variance that the blocks' errors give a result that is `influence @ drops`, and its degrees of freedom.

    Neighbouring blocks share readings, and a misfit lasts for hours. So the errors are also summed over ever longer
    stretches, and the largest variance counts.
    """
    count = len(weights)
    variance, degrees = 1.5 * float(np.sum(influence**2 / weights)), count / 1.5 + NOISE_PRIOR_BLOCKS
    for stretches in {min(count // 2, most) for most in (8, 24, 96)} - {0, 1}:
        sums = np.add.reduceat(influence * residuals_k, np.arange(stretches) * count // stretches)
        if (observed := float(sums @ sums) * stretches / (stretches - 1)) > variance:
            variance, degrees = observed, stretches - 1 + NOISE_PRIOR_BLOCKS
    return variance, degrees


def estimate(summary: Summary, sensors: Sensors) -> Estimate | None:
    """U and the offset with their intervals, or None when the summary says nothing about them."""
    if (found := fit(summary, sensors)) is None:
        return None
    u_w_mk, offset_k = float(found.unknowns[U]), float(found.unknowns[-1])
    parts = _half_widths(found, U)
    parts["flow_meter"] = 1.96 * sensors.flow_gain_sd * abs(u_w_mk)
    parts["model"] = 1.96 * MODEL_SD * abs(u_w_mk)
    return Estimate(
        u_w_mk=_interval(u_w_mk, parts),
        parts_w_mk=parts,
        offset_k=_interval(offset_k, _half_widths(found, -1)),
        laminar_factor=float(np.average(found.model.film_factor(found.unknowns), weights=found.model.blocks["used_s"])),
    )


def _half_widths(found: Fit, unknown: int) -> dict[str, float]:
    row = found.covariance[unknown]
    from_priors = row / found.prior_sd
    parts = {name: 1.96 * float(np.linalg.norm(from_priors[which])) for name, which in _SOURCES.items()}
    influence = found.weights * (found.slopes @ row)
    brief_k = found.unknowns[U] * found.model.drive * found.model.mean("brief_kg")
    parts["flow_between_readings"] = 1.96 * BRIEF_FLOW_SD * abs(float(influence @ brief_k))
    variance, degrees = scatter_variance(influence, found.residuals_k, found.weights)
    parts["scatter"] = float(stdtrit(degrees, 0.975) * np.sqrt(variance + from_priors[U] ** 2))
    return parts


def _interval(value: float, parts: dict[str, float]) -> Interval:
    half_width = float(np.linalg.norm(list(parts.values())))
    return Interval(value=value, low=value - half_width, high=value + half_width)
