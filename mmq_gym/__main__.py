"""`python -m mmq_gym` is the `mmq-gym` command."""

import sys

from mmq_gym.cli import main

if __name__ == "__main__":
    sys.argv[0] = "mmq-gym"  # a run records its command
    main()
