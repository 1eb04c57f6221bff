"""Set everything up and run `bci demo`. Arguments are passed on."""

import sys

from bootstrap import prepare, run

if __name__ == "__main__":
    prepare()
    sys.exit(run("bci", "demo", *sys.argv[1:]))
