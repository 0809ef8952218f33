"""Writes the speed benchmark's studies."""

import argparse
from pathlib import Path

from speed_parts import studies

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", nargs=2, metavar=("STUDY", "FOLDER"), required=True)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    studies.write(options.write[0], options.seed, Path(options.write[1]))
