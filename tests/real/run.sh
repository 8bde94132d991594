#!/usr/bin/env bash
# Check mmq-gym against the real libraries that `make test` does without.
#
#   tests/real/run.sh           every check
#   tests/real/run.sh cities    Sionna RT, DeepMIMO and SUMO
#   tests/real/run.sh rl        the reinforcement learning libraries
#   tests/real/run.sh ns3       the ns-3 network simulator, which it installs from Debian
#
# The libraries pin each other's dependencies, so they get environments of their own, under
# .venv/real-*. Without a GPU, Sionna RT needs LLVM 19 (on Debian, libllvm19).
set -euo pipefail
cd "$(dirname "$0")/../.."

install() {
    local venv=.venv/real-$1
    shift
    [ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv"
    echo "Installing into $venv: $*"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt "$@"
}

check() {
    local bin=$PWD/.venv/real-$1/bin
    shift
    PATH=$bin:$PATH "$bin/python" -m pytest -rs "$@" || failed=1
}

group=${1:-all}
failed=0
case $group in
all | cities | rl | ns3) ;;
*) echo "error: unknown group '$group'; give cities, rl or ns3, or nothing for all" >&2 && exit 2 ;;
esac

if [[ $group =~ all|cities ]]; then
    install deepmimo "deepmimo>=4.0.5,<5" "sionna-rt>=2.2,<3"
    install cities -e ".[rt]" pytest eclipse-sumo
    export DEEPMIMO_PYTHON=$PWD/.venv/real-deepmimo/bin/python
    check cities tests/real --ignore=tests/real/test_{rl_libraries,ns3}.py
fi
if [[ $group =~ all|rl ]]; then
    install rl -e ".[train,multiagent]" pytest torchrl sb3-contrib "minari[create,hdf5]" rl_zoo3
    check rl tests/real/test_rl_libraries.py
fi
if [[ $group =~ all|ns3 ]]; then
    packages=(g++ libns3-dev libgsl-dev)
    if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
        echo "Installing from Debian: ${packages[*]}"
        sudo=$([ "$EUID" = 0 ] || echo sudo)
        $sudo apt-get update -qq
        $sudo apt-get install -y -qq --no-install-recommends "${packages[@]}"
    fi
    install ns3 -e . pytest
    check ns3 tests/real/test_ns3.py
fi
exit $failed
