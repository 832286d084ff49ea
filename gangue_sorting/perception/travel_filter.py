"""Travel, speed and acceleration from encoder samples whose time stamps jitter.

An interacting multiple-model Kalman filter. In one model the acceleration drifts slowly, which
smooths a steady or rippling belt. In the other it jumps, which catches the corners of a ramp.
The matrices are written out, because NumPy is ten times slower at this size.
"""

import math

# travel, speed, acceleration, and the upper triangle of their covariance, row by row
Estimate = tuple[float, float, float, float, float, float, float, float, float]

SMOOTH_JERK, ABRUPT_JERK = 2e-4, 1.0  # power of the white jerk in each model, m²/s⁵
ONSET_RATE, CALMING_RATE = 0.02, 25.0  # changes of model a second
COUNT_NOISE = 6e-5  # m
STAMP_NOISE = 3e-4  # s
OUTLIER = 4.5  # standard deviations beyond which a sample loses weight
WILD = 0.004  # m of innovation, beyond what noise explains, that no belt can cause


class TravelFilter:
    """Starts at one sample, with the speed unknown."""

    def __init__(self, time: float, travel: float) -> None:
        self.time = time
        self.travel, self.speed, self.acceleration = travel, 0.0, 0.0
        self._smooth: Estimate = (travel, 0.0, 0.0, 1e-6, 0.0, 0.0, 4.0, 0.0, 1e-3)
        self._abrupt = self._smooth
        self._abrupt_share = 0.1
        self._outlier_side = 0.0  # the side on which the last sample was far out
        self._noise_scale = 1.0  # learnt: a coarse encoder or a busy host raises it

    def add(self, time: float, travel: float, jitter: float = 0.0) -> bool:
        """Take in a sample. False if it is too far off to believe, and was left out."""
        span, share = time - self.time, self._abrupt_share
        onset = (1 - share) * min(0.5, ONSET_RATE * span)
        calming = share * min(0.5, CALMING_RATE * span)
        share += onset - calming
        smooth = _mix(self._smooth, self._abrupt, calming / (1 - share))
        abrupt = _mix(self._abrupt, self._smooth, onset / share)
        smooth, abrupt = _predict(smooth, span, SMOOTH_JERK), _predict(abrupt, span, ABRUPT_JERK)

        speed = self.speed
        noise = self._noise_scale * (COUNT_NOISE**2 + (speed * STAMP_NOISE) ** 2)
        noise += (speed * jitter) ** 2
        innovation = min(abs(travel - smooth[0]), abs(travel - abrupt[0]))
        variance = abrupt[3] + noise
        if innovation > WILD + 2 * OUTLIER * math.sqrt(variance):
            return False
        excess = innovation * innovation / variance
        if abs(speed) > 0.1:
            learnt = self._noise_scale * (1 + 0.02 * (min(excess, 6.0) - 0.7))
            self._noise_scale = min(max(learnt, 0.5), 1000.0)
        # A bad stamp comes alone. A second innovation on the same side is the belt's doing.
        side = math.copysign(1, travel - smooth[0])
        if excess > OUTLIER**2 and side != self._outlier_side:
            noise += innovation * innovation
        self._outlier_side = side if excess > (OUTLIER / 2) ** 2 else 0.0

        self._smooth, smooth_fit = _correct(smooth, travel, noise)
        self._abrupt, abrupt_fit = _correct(abrupt, travel, noise)
        odds = share / (1 - share) * math.exp(min(max(abrupt_fit - smooth_fit, -20.0), 20.0))
        self._abrupt_share = share = odds / (1 + odds)
        smooth, abrupt = self._smooth, self._abrupt
        self.time = time
        self.travel = smooth[0] + share * (abrupt[0] - smooth[0])
        self.speed = smooth[1] + share * (abrupt[1] - smooth[1])
        self.acceleration = smooth[2] + share * (abrupt[2] - smooth[2])
        return True


def _mix(own: Estimate, other: Estimate, share: float) -> Estimate:
    """The one Gaussian nearest to a mixture that holds `share` of `other`."""
    ds, dv, da = other[0] - own[0], other[1] - own[1], other[2] - own[2]
    keep = 1 - share
    both = keep * share
    return (
        own[0] + share * ds,
        own[1] + share * dv,
        own[2] + share * da,
        keep * own[3] + share * other[3] + both * ds * ds,
        keep * own[4] + share * other[4] + both * ds * dv,
        keep * own[5] + share * other[5] + both * ds * da,
        keep * own[6] + share * other[6] + both * dv * dv,
        keep * own[7] + share * other[7] + both * dv * da,
        keep * own[8] + share * other[8] + both * da * da,
    )


def _predict(estimate: Estimate, t: float, jerk: float) -> Estimate:
    s, v, a, ss, sv, sa, vv, va, aa = estimate
    half = t * t / 2
    new_sa = sa + t * va + half * aa
    new_va = va + t * aa
    moved_sv = sv + t * vv + half * va
    q = jerk * t
    return (
        s + t * v + half * a,
        v + t * a,
        a,
        ss + t * sv + half * sa + t * moved_sv + half * new_sa + q * half * half / 5,
        moved_sv + t * new_sa + q * half * t / 4,
        new_sa + q * half / 3,
        vv + t * va + t * new_va + q * half * 2 / 3,
        new_va + q * t / 2,
        aa + q,
    )


def _correct(estimate: Estimate, travel: float, noise: float) -> tuple[Estimate, float]:
    """The estimate after a sample, and the sample's log likelihood."""
    s, v, a, ss, sv, sa, vv, va, aa = estimate
    innovation, variance = travel - s, ss + noise
    ks, kv, ka = ss / variance, sv / variance, sa / variance
    corrected = (
        s + ks * innovation,
        v + kv * innovation,
        a + ka * innovation,
        ss - ks * ss,
        sv - ks * sv,
        sa - ks * sa,
        vv - kv * sv,
        va - kv * sa,
        aa - ka * sa,
    )
    return corrected, -(innovation * innovation / variance + math.log(variance)) / 2
