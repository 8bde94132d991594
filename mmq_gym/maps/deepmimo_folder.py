"""The files of a DeepMIMO 4 scenario, read with NumPy and json. Nothing is unpickled."""

import json
import re
from pathlib import Path

import numpy as np

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.data.archives import read_named_array
from mmq_gym.data.radio_map import MAX_COORDINATE_M

MAX_ARRAY_BYTES = 500_000_000
MAX_PARAMS_BYTES = 20_000_000

Transmitter = tuple[int, int]  # its set, and its number in the set

_POWER_FILE = re.compile(r"power_t(\d{3,})_tx(\d{3,})_r(\d{3,})\.npz")
# Scenarios from MATLAB's ray tracer include these in each path's power.
_ADDED_TO_POWERS = ("tx_power_dbw", "tx_gain_db", "rx_gain_db")
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)
_WAY_OUT = "download or convert the scenario again"


class Folder:
    """One scenario, at one frequency.

    Attributes:
        carrier_hz: The frequency.
        transmitters: Each transmitter that has paths to users.
        users_m: For each set of users, their (users, 3) positions.
    """

    def __init__(self, path: Path, rx_set: int | None = None) -> None:
        self.path = path
        station_sets = self._read_params()
        links = [
            tuple(map(int, found.groups()))
            for file in path.iterdir()
            if (found := _POWER_FILE.fullmatch(file.name))
        ]
        # Paths between stations are stored as if the stations were users.
        user_sets = sorted({rx for _, _, rx in links} - station_sets)
        if not user_sets:
            raise self._no_paths()
        if rx_set is not None and rx_set not in user_sets:
            raise InputError(
                f"{path} has no set of users {rx_set}; choose from {', '.join(map(str, user_sets))}"
            )
        user_sets = user_sets if rx_set is None else [rx_set]
        self.transmitters = sorted({(t, tx) for t, tx, rx in links if rx in user_sets})
        self.users_m = {rx: self._positions("rx_pos", self.transmitters[0], rx) for rx in user_sets}

    def site_m(self, transmitter: Transmitter) -> Floats:
        """(3,) the transmitter's position."""
        rx_set = next(iter(self.users_m))
        positions = self._positions("tx_pos", transmitter, rx_set)
        if len(positions) != 1:
            raise self._fault("tx_pos", transmitter, rx_set, "does not hold one position")
        return positions[0]

    def links(self, transmitter: Transmitter, rx_set: int) -> tuple[Floats, Bools]:
        """(users,) each user's linear gain, summed over its paths in power, and its LoS state."""
        users_m = self.users_m[rx_set]
        if not np.array_equal(self._positions("rx_pos", transmitter, rx_set), users_m):
            raise self._fault("rx_pos", transmitter, rx_set, "differs between transmitters")
        gain_db = self._array("power", transmitter, rx_set) - self._power_dbw
        inter = self._array("inter", transmitter, rx_set)
        if gain_db.ndim != 2 or len(gain_db) != len(users_m):
            fault = f"has shape {gain_db.shape}, not ({len(users_m)} users, paths)"
            raise self._fault("power", transmitter, rx_set, fault)
        if inter.shape != gain_db.shape:
            fault = f"has shape {inter.shape}, and the powers {gain_db.shape}"
            raise self._fault("inter", transmitter, rx_set, fault)
        if (gain_db >= 0).any():
            fault = "holds a power of 0 dB or more, where DeepMIMO has negative dB or NaN"
            raise self._fault("power", transmitter, rx_set, fault)
        gain = np.nansum(10 ** (gain_db / 10), axis=1, dtype=float)
        return gain, ((inter == 0) & np.isfinite(gain_db)).any(axis=1)

    def _read_params(self) -> set[int]:
        """Take the frequency and transmit power from params.json; return the sets of stations."""
        file = self.path / "params.json"
        if not file.is_file():
            inner = sorted(self.path.glob("*/params.json")) if self.path.is_dir() else []
            way_out = "give an unpacked scenario of DeepMIMO 4; earlier versions are not read"
            raise InputError(
                f"{self.path} is not a folder with a params.json; "
                + (f"give one scenario, such as {inner[0].parent}" if inner else way_out)
            )
        if file.stat().st_size > MAX_PARAMS_BYTES:
            raise InputError(f"{file} is over {MAX_PARAMS_BYTES / 1e6:g} MB; {_WAY_OUT}")
        try:
            params = json.loads(file.read_bytes())
            tracing = params["rt_params"]
            self.carrier_hz = float(tracing["frequency"])
            self._power_dbw = sum(float(tracing.get(name, 0)) for name in _ADDED_TO_POWERS)
            sets = params["txrx_sets"].values()
            stations = {int(each["id"]) for each in sets if each["is_tx"]}
            antennas = max(int(each.get("num_ant", 1)) for each in sets)
            if not (1e7 <= self.carrier_hz <= 1e13 and abs(self._power_dbw) <= 200):
                raise ValueError("its frequency or transmit power is impossible")
        except _DAMAGE as error:
            raise InputError(
                f"{file} is damaged, or is not DeepMIMO 4's ({error!r:.100}); {_WAY_OUT}"
            ) from None
        if antennas > 1:
            raise InputError(
                f"{self.path} was traced for arrays of {antennas} antennas, and a map is between "
                "single isotropic ones; trace it with one antenna, or as a synthetic array"
            )
        return stations

    def _no_paths(self) -> InputError:
        if any(self.path.glob("power_*.mat")):
            return InputError(
                f"{self.path} holds MATLAB .mat files, which are not read; save each power, inter, "
                "rx_pos and tx_pos file as .npz with numpy.savez, as docs/cities.md says"
            )
        return InputError(
            f"{self.path} has no paths to users, in files such as power_t000_tx000_r001.npz; "
            + _WAY_OUT
        )

    def _file(self, key: str, transmitter: Transmitter, rx_set: int) -> Path:
        return self.path / f"{key}_t{transmitter[0]:03}_tx{transmitter[1]:03}_r{rx_set:03}.npz"

    def _fault(self, key: str, transmitter: Transmitter, rx_set: int, fault: str) -> InputError:
        return InputError(f"{self._file(key, transmitter, rx_set)} {fault}; {_WAY_OUT}")

    def _array(self, key: str, transmitter: Transmitter, rx_set: int) -> Floats:
        file = self._file(key, transmitter, rx_set)
        if not file.exists():
            other = ", or choose one set of users with --rx-set"
            raise InputError(f"{file} is missing; {_WAY_OUT}{other}")
        array = read_named_array(file, key, "a DeepMIMO file", _WAY_OUT, MAX_ARRAY_BYTES)
        if array.dtype.kind not in "iuf":
            raise self._fault(key, transmitter, rx_set, "does not hold real numbers")
        return array.astype(np.promote_types(array.dtype, np.float32), copy=False)

    def _positions(self, key: str, transmitter: Transmitter, rx_set: int) -> Floats:
        positions = np.atleast_2d(self._array(key, transmitter, rx_set)).astype(float)
        in_range = (np.abs(positions) <= MAX_COORDINATE_M).all()
        if positions.shape[1:] != (3,) or not len(positions) or not in_range:
            raise self._fault(key, transmitter, rx_set, "does not hold rows of x, y and z")
        return positions
