"""The settings of sleep and of power. The sources of their defaults are all second-hand.

The shares of the peak are those of a 5G radio unit in N. Piovesan et al., "Machine Learning and
Analytical Power Consumption Models for 5G Base Stations", IEEE Communications Magazine 60(10),
2022, of which we could read only the abstract. That model, 3GPP TR 38.864 and the EARTH project's
all rise in a straight line with the load. So does the field data of docs/trust.md: at loads of 0 to
0.1, 0.4 to 0.5 and 0.9 to 1, it has 0.55, 0.73 and 0.97 of the peak, for our 0.50, 0.71 and 0.97.
`wake_s` is our choice: TR 38.864 has 6 ms to 10 s for going to sleep and waking again.
"""

from typing import Annotated

from pydantic import Field

from mmq_gym.scenarios.fields import Group, NonNegative, setting

POWER_STATES = ("asleep_w", "idle_w", "busy_w")

Watt = Annotated[float, Field(ge=0, le=1e6)]
Watts = Watt | tuple[Watt, ...]


class EnergySettings(Group):
    sleep_after_s: NonNegative | None = setting(
        None, "a cell sleeps once it has had no UE for this long; unset, never", le=1e6
    )
    wake_s: NonNegative = setting(0.3, "time that a sleeping cell needs to wake", le=1e6)
    mmw_asleep_w: Watts = setting(88.0, "power that a sleeping mmW cell draws")
    mmw_idle_w: Watts = setting(188.0, "the same when it is awake and sends nothing")
    mmw_busy_w: Watts = setting(400.0, "the same when it sends all the time")
    muw_asleep_w: Watts = setting(220.0, "power that a sleeping µW cell draws")
    muw_idle_w: Watts = setting(470.0, "the same when it is awake and sends nothing")
    muw_busy_w: Watts = setting(1000.0, "the same when it sends all the time")
