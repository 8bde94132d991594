"""The scenarios of 3GPP's and ITU's calibrations. docs/trust.md gives their sources."""

from numbers import Real
from typing import Any

from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.scenarios.scenario import Scenario

_FR1_TOP_HZ = 7.125e9
# The distance between sites, the least outdoor distance to one, and the power in FR1.
_MODELS = {"uma": (500.0, 35.0, 49.0), "umi": (200.0, 10.0, 44.0)}
_COMMON: dict[str, Any] = {
    "num_ues": 570,
    "hex_rings": 2,
    "indoor_share": 0.8,
    "shadowing_model": "position",
}


def calibration(model: str, carrier_hz: float = 6e9) -> Scenario:
    """TR 38.901, clause 7.8.1: 19 wrapped three-sector sites, with 80% of the UEs indoors.

    Args:
        model: "uma" or "umi".
        carrier_hz: from 0.5 to 100 GHz. Up to 7.125 GHz the cells are µW ones, with the power and
            the 20 MHz of the 6 GHz case; above, they are mmW ones with 35 dBm in 100 MHz.
    """
    if model not in list(_MODELS):
        raise unknown_name("calibration model", model, _MODELS)
    if not (isinstance(carrier_hz, Real) and 0.5e9 <= float(carrier_hz) <= 100e9):
        raise InputError(
            f"carrier_hz is {carrier_hz!r}; TR 38.901 holds from 0.5e9 to 100e9, in Hz"
        )
    distance_m, least_m, power_dbm = _MODELS[model]
    band, width_hz = "muw", 20e6
    if carrier_hz > _FR1_TOP_HZ:
        band, width_hz, power_dbm = "mmw", 100e6, 35.0
    cells = _cells(
        band, path_loss=model, carrier_hz=carrier_hz, bandwidth_hz=width_hz, power_dbm=power_dbm
    )
    return Scenario(
        **_COMMON, **cells, site_distance_m=distance_m, min_distance_m=least_m, noise_figure_db=9.0
    )


def dense_urban() -> Scenario:
    """ITU's Dense Urban test environment at 30 GHz, with beams."""
    cells = _cells(
        "mmw", path_loss="uma", carrier_hz=30e9, bandwidth_hz=40e6, power_dbm=37.0, antenna="beams"
    )
    return Scenario(
        **_COMMON,
        **cells,
        site_distance_m=200.0,
        min_distance_m=10.0,
        noise_figure_db=10.0,
        high_loss_share=0.2,
    )


def _cells(band: str, **settings: Any) -> dict[str, Any]:
    """The settings for a grid of this band alone."""
    alone = {"num_muw": 0, "mmw_interference": True} if band == "mmw" else {"num_mmw": 0}
    own = {f"{band}_{name}": value for name, value in (settings | {"sectors": 3}).items()}
    return alone | own | {"hex_band": band}
