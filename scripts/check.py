"""Set everything up and run every check. Arguments are passed on to pytest, and leave out the slow checks."""

import os
import sys
from pathlib import Path

from bootstrap import ROOT, prepare, run

BRANCHES = ("--cov", "bci_runtime.output.supervisor", "--cov-branch", "--cov-report", "term-missing")
CHECKS = (
    ("ruff", "check"),
    ("ruff", "format", "--check"),
    ("mypy",),
    ("lint-imports",),
    # The tests start hundreds of processes, which may be barred from caching their bytecode.
    ("python", "-m", "compileall", "-q", "bci_runtime", "drivers/bci_drivers"),
    # Most tests wait on real time, so four at once suit two cores.
    ("pytest", "--numprocesses", "4", "--maxschedchunk", "1", *sys.argv[1:]),
)
PHYSIONET = Path(os.environ.get("BCI_TEST_DATA", ROOT.parent / "shared" / "data"), "eegmmidb")
SIGNAL_CAMPAIGN = ("python", "scripts/signal_campaign.py", str(PHYSIONET), "--subjects", "4", "--only", "C3")
THOROUGH = (
    (
        "pytest",
        "--quiet",
        "tests/output/test_supervisor.py",
        "-k",
        "not runTest",
        *BRANCHES,
        "--cov-fail-under",
        "100",
    ),
    *[("python", "scripts/fault_campaign.py", "--short")] * (sys.platform == "linux"),
    *([SIGNAL_CAMPAIGN] if PHYSIONET.is_dir() else []),
)

if __name__ == "__main__":
    prepare("[dev]")
    failed = []
    for check in CHECKS if sys.argv[1:] else CHECKS + THOROUGH:
        print(f"\n== {' '.join(check)}", flush=True)
        if run(*check, cwd=ROOT):
            failed.append(" ".join(check))
    print(f"\nFailed: {', '.join(failed)}" if failed else "\nAll checks passed.")
    sys.exit(bool(failed))
