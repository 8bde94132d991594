"""The figures to compare with.

3gpp.csv quotes the 5th, 50th and 95th percentiles of the twenty companies' curves in 3GPP's
R1-165974: their least value, their median and their greatest. The figures belong to 3GPP.
"""

import csv
import io
import math
from pathlib import Path
from typing import NamedTuple

from mmq_gym.common.errors import InputError
from mmq_gym.data.text import read_text

CASES = {
    f"{name}-{ghz}GHz": (name.lower(), ghz * 1e9) for name in ("UMa", "UMi") for ghz in (6, 30, 70)
}
METRICS = {"coupling_loss": "coupling loss", "sinr": "SINR", "sir": "SIR"}
# Dense Urban at 30 GHz, by percentile; second-hand from 3GPP's RP-180524.
ITU_SINR_DB = {5: -9.7, 50: 14.2, 95: 33.4}


class Point(NamedTuple):
    case: str
    metric: str
    percentile: float
    min_db: float
    median_db: float
    max_db: float


def read_points(path: Path | None = None) -> list[Point]:
    """The shipped points, or those of a CSV file with a column for each field of `Point`."""
    path = path or Path(__file__).with_name("3gpp.csv")
    points = []
    for row, cells in enumerate(csv.DictReader(io.StringIO(read_text(path, 2**22))), 2):
        try:
            numbers = [float(cells[name]) for name in Point._fields[2:]]
            point = Point(cells["case"], cells["metric"], *numbers)
            known = point.case in CASES and point.metric in METRICS
            valid = known and 0 < point.percentile < 100 and all(map(math.isfinite, numbers))
        except (KeyError, TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(
                f"{path}, row {row}: it needs the columns {', '.join(Point._fields)}; a case such "
                f"as UMa-6GHz; one of the metrics {', '.join(METRICS)}; and numbers"
            )
        if not point.min_db <= point.median_db <= point.max_db:
            raise InputError(
                f"{path}, row {row}: median_db is {point.median_db:g}, which is not from min_db to "
                "max_db; check the order of the columns"
            )
        points.append(point)
    if not points:
        raise InputError(f"{path} has no rows; leave it out to use the shipped figures")
    return points
