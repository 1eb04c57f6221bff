from pathlib import Path
from typing import Annotated

from typer import Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json
from bci_runtime.files import check_writable, dated_path


def command(
    protocol: o.Protocol = "move-rest",
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, a new folder in sessions/.")] = None,
    duration: Annotated[float, Option(min=1, max=3600, metavar="SECONDS", help="Of the live run.")] = 23.0,
    seed: Annotated[int, Option(min=0, metavar="N", help="Of the simulated participant.")] = 0,
    settings: o.Set = None,
    headless: o.Headless = False,
    json: o.Json = False,
) -> None:
    """Calibrate and run on a simulated participant."""
    from bci_runtime.acquisition.lsl_config import keep_lsl_local
    from bci_runtime.console.terminal import err, progress_bars, say

    keep_lsl_local()
    say("This demo uses a simulated participant and an emulated LED. LSL stays on this machine.", "bold", err)

    from bci_runtime.calibration.fitting import fit
    from bci_runtime.calibration.protocol import MOVE, REST
    from bci_runtime.console.results import show_calibration, show_session
    from bci_runtime.console.watch import watch
    from bci_runtime.session.rehearsal import simulate_calibration, simulated_run
    from bci_runtime.session.verify import verify
    from bci_runtime.simulation.participant import ParticipantSettings

    loaded = o.protocol_from(protocol, settings, MOVE, REST)
    out = out or dated_path(Path("sessions"), "demo")
    recording, path, folder = out / "calibration.xdf", out / "calibration.bci", out / "session"
    for file in (recording, path):
        check_writable(file, overwrite=False, remedy="Choose another folder with --out.")
    say(f"\n1. Calibrating on {loaded.cues.count} cues, faster than real time", "bold", err)
    with progress_bars() as progress:
        simulate_calibration(loaded, ParticipantSettings(seed=seed), recording, progress)
        calibration = fit(loaded, recording, subject="simulated", progress=progress)
    calibration.save(path)
    if not json:
        show_calibration(calibration, path)

    say("\n2. Running live, over LSL to the LED", "bold", err)
    with simulated_run(calibration, seed + 1, duration, folder) as (session, led):
        watch(session, headless)
    verified = verify(folder)
    if json:
        print_json(
            {
                "simulated": True,
                "calibration": {"path": path, **calibration.describe()},
                "session": {"path": folder, **session.summary},
                "led_lit": sum(led.changes),
                "verified": verified.passed,
            }
        )
    else:
        show_session(session.summary, folder)
        again = "every decision matches." if verified.passed else verified.problem
        say(f"The emulated LED lit {sum(led.changes)} time(s). Decoded again from the recording: {again}")
    if session.fault:
        raise session.fault
