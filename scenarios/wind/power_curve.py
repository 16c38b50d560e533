"""From the speed at the anemometer to a turbine's output."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats

KMH_PER_UNIT = {"km/h": 1.0, "m/s": 3.6, "knots": 1.852, "mph": 1.609344}
DEFAULT_SPEEDS_KMH = (14.4, 36.0, 80.0)
DEFAULT_SHEAR = 1 / 7


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """With no `power_pu`, the speeds are cut-in, rated and cut-out, and a parabola joins the first two."""

    speed_kmh: Floats  # at the hub
    power_pu: Floats | None = None
    hub_factor: float = 1.0  # the speed at the hub over that measured

    def __call__(self, measured_kmh: Floats) -> Floats:
        speed = measured_kmh * self.hub_factor
        if self.power_pu is not None:
            return np.interp(speed, self.speed_kmh, self.power_pu, left=0, right=0)
        cut_in, rated, cut_out = self.speed_kmh
        # The parabola agrees with the cube law half way between cut-in and rated speed.
        through = [cut_in, (cut_in + rated) / 2, rated], [0, ((cut_in + rated) / (2 * rated)) ** 3, 1]
        rising = np.polyval(np.polyfit(*through, 2), speed).clip(0, 1)
        return np.where((speed <= cut_in) | (speed > cut_out), 0.0, np.where(speed >= rated, 1.0, rising))

    def fault(self) -> str:
        speeds = self.speed_kmh
        if self.power_pu is None and not (len(speeds) == 3 and 0 <= speeds[0] < speeds[1] <= speeds[2]):
            return "the cut-in, rated and cut-out speeds must be three rising numbers"
        if self.power_pu is not None and (
            len(speeds) < 2 or len(self.power_pu) != len(speeds) or np.diff(speeds).min() < 0
        ):
            return "a power curve needs two or more points, with rising speeds"
        return ""
