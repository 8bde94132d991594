"""Builds ns3_lte.cc, and plays the cases of ns3_cases.py in it. Needs Debian's libns3-dev.

As a script, it writes tests/ns3_figures.json.
"""

import json
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import ns3_cases as cases
import numpy as np
from queue_model import Queues

from mmq_gym.common.files import write_atomically
from mmq_gym.common.workers import available_cores

COMMAND = "PYTHONPATH=tests python tests/real/ns3_driver.py"
MODULES = "lte core network internet mobility spectrum propagation point-to-point"
PACKET_BYTES = 1250
PACKETS = cases.FILE_BYTES // PACKET_BYTES


def build(folder):
    program, source = Path(folder, "ns3_lte"), Path(__file__).with_name("ns3_lte.cc")
    libraries = [f"-lns3-{module}" for module in MODULES.split()]
    subprocess.run(["g++", "-std=c++17", "-O1", source, "-o", program, *libraries], check=True)
    return program


def run(program, seconds, scheduler, cells, ues, files):
    """Each cell's utilisation, and each file's received packets and the time of its last one."""
    words = [seconds, scheduler, cases.POWER_DBM, cases.LOSS_AT_1M_DB, cases.EXPONENT, PACKET_BYTES]
    for rows in (cells, ues, files):
        words += [len(rows), *(value for row in rows for value in row)]
    given = " ".join(map(str, words))
    done = subprocess.run([program], input=given, stdout=subprocess.PIPE, text=True, check=True)
    subframes, *ends = done.stdout.splitlines()
    return np.array(subframes.split(), int) / (1000 * seconds), *np.loadtxt(ends, ndmin=2).T


def link_bps(program, snr_db):
    """What one UE receives in a second, alone in its cell."""
    spare_db = cases.POWER_DBM - cases.LOSS_AT_1M_DB - cases.NOISE_DBM - snr_db
    distance_m = 10 ** (spare_db / (10 * cases.EXPONENT))
    _, (received,), _ = run(program, 1, "Rr", [(0, 0, 0)], [(distance_m, 0, 0)], [(0, 0, 5000)])
    return 8 * PACKET_BYTES * received


def play(program, case):
    """ns-3's figures, for the arrivals that our simulator draws."""
    layout, queues = cases.LAYOUTS[case.layout], Queues(case.simulator(1.0)).files
    files = [(ue, time_s, PACKETS) for ue, own in enumerate(queues) for time_s, _ in own]
    cells = [(*at, carrier) for at, carrier in zip(layout.cells_m, layout.carriers, strict=True)]
    ues = [(*at, cell) for at, cell in zip(layout.ues_m, case.cells(), strict=True)]
    used, received, last_s = run(program, cases.SECONDS, case.scheduler, cells, ues, files)
    ue, arrival_s, _ = np.transpose(files)
    # A few packets are lost for good, so a file has also ended once a later one of its UE is heard
    # of. An unfinished file counts its age, as ours do.
    passed = [(received[i + 1 :] * (ue[i + 1 :] == ue[i])).any() for i in range(len(files))]
    ended = (received == PACKETS) | passed
    # That would leave the last file of a UE open for good, if it lost a packet long ago.
    ended |= (received > 0) & (last_s < cases.SECONDS - 0.5)
    end_s = np.where(ended, last_s, cases.SECONDS)
    return {
        "mean_delay_s": round(float(np.mean((end_s - arrival_s)[(received > 0) | ~ended])), 6),
        "utilisation": used.round(4).tolist(),
        "files": len(files),
        "lost_share": round(float(1 - received[ended].mean() / PACKETS), 5),
    }


def figures():
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(available_cores()) as pool:
        program = build(folder)
        links = [*pool.map(partial(link_bps, program), cases.LINK_SNRS_DB)]
        played = pool.map(partial(play, program), cases.CASES)
        by_name = {case.name: each for case, each in zip(cases.CASES, played, strict=True)}
    version = subprocess.check_output(["dpkg-query", "-Wf${Version}", "libns3-dev"], text=True)
    return {"command": COMMAND, "ns-3": version, "link_bps": links, "cases": by_name}


if __name__ == "__main__":
    write_atomically(cases.FIGURES, json.dumps(figures(), indent=1) + "\n")
