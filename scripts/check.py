"""Set everything up and run every check. Arguments are passed on to pytest."""

import sys

from bootstrap import ROOT, prepare, run

CHECKS = (
    ("ruff", "check"),
    ("ruff", "format", "--check"),
    ("mypy",),
    ("lint-imports",),
    ("pytest", "--numprocesses", "2", *sys.argv[1:]),
)

if __name__ == "__main__":
    prepare("[dev]")
    failed = []
    for check in CHECKS:
        print(f"\n== {' '.join(check)}", flush=True)
        if run(*check, cwd=ROOT):
            failed.append(" ".join(check))
    print(f"\nFailed: {', '.join(failed)}" if failed else "\nAll checks passed.")
    sys.exit(bool(failed))
