"""Simulated signal faults on real rest, through the decoder, the interlock and the supervisor.

Each person is calibrated on runs 3 and 7. The rest cues of run 11 are joined, and each fault is added from
the start, and from a third of the way in. It fails if one gives over one burst beyond the clean signal's.
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
from guard_nuisance import FORMAT_2_FEATURES, as_format
from offline_loop import Outcome, run_loop
from physionet import MARKERS, argument_parser, find_runs
from signal_faults import FAULTS, Scene, joined_rest

from bci_runtime import fit, read_recording


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--preset", default="move-rest")
    parser.add_argument("--format", type=int, default=3, help="keep only what a file of this format holds")
    parser.add_argument("--unguarded", action="store_true", help="for comparison")
    parser.add_argument("--artifact", type=float, default=0.0, help="simulated, in µV per mA")
    parser.add_argument("--only", default="", help="the faults whose names hold this")
    options = parser.parse_args()
    settings = MARKERS | FORMAT_2_FEATURES if options.format < 3 else MARKERS
    results: dict[tuple[str, str], list[tuple[int, float, bool]]] = defaultdict(list)
    for person, (*trained, tested) in find_runs(options.folder, options.subjects).items():
        calibration = as_format(fit(options.preset, trained, settings=settings), options.format)
        calibration = replace(calibration, guarded=not options.unguarded)
        stream, rest = joined_rest(read_recording(tested), calibration.channels)
        clean = run_loop(calibration, stream, rest, artifact_uv_per_ma=options.artifact)
        print(
            f"S{person:03}: {len(clean.bursts_s)} bursts "
            f"in {len(rest) / stream.rate_hz:.0f} s of clean rest. {clean.fault}"
        )
        for name, fault in FAULTS.items():
            for when, onset in (("start", 0), ("later", len(rest) // 3)) if options.only in name else ():
                samples = fault(Scene(rest, stream.channels, stream.rate_hz, onset))
                outcome = run_loop(calibration, stream, samples, artifact_uv_per_ma=options.artifact)
                extra = len(outcome.bursts_s) - len(clean.bursts_s)
                results[name, when].append((extra, *_noticed(outcome, onset / stream.rate_hz)))
                if extra > 1:
                    print(f"  {name}, {when}: {extra} more bursts. {outcome.fault}", flush=True)
    _show(results)
    return any(extra > 1 for each in results.values() for extra, _, _ in each)


def _noticed(outcome: Outcome, onset_s: float) -> tuple[float, bool]:
    """After how long, and whether the output stayed off for good."""
    first_s = min([outcome.fault_s, *(time_s for time_s in outcome.withheld_s if time_s >= onset_s)])
    return first_s - onset_s, bool(outcome.fault) or not outcome.armed


def _show(results: dict[tuple[str, str], list[tuple[int, float, bool]]]) -> None:
    print("\n| Fault | Stopped: from the start | Begun later | Noticed after | Most extra bursts |")
    print("|---|---|---|---|---|")
    for name in dict.fromkeys(name for name, _ in results):
        start, later = np.array(results[name, "start"]), np.array(results[name, "later"])
        noticed_s = later[np.isfinite(later[:, 1]), 1]
        after = f"{np.median(noticed_s):.1f} s" if len(noticed_s) else ""
        most = max(start[:, 0].max(), later[:, 0].max())
        print(f"| {name} | {start[:, 2].sum():.0f} | {later[:, 2].sum():.0f} | {after} | {most:.0f} |")
    extra = np.array([extra for each in results.values() for extra, _, _ in each])
    print(f"\n{np.sum(extra > 1)} of {len(extra)} cases gave more than one extra burst.")


if __name__ == "__main__":
    sys.exit(main())
