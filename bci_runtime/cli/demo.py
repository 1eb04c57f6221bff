from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json
from bci_runtime.errors import InputError
from bci_runtime.files import check_writable, dated_path

_LED_S, _FES_S, _WALK_S = 23.0, 35.0, 31.0
_SHAKEN = {"link_uv": 0.0, "step_artifact_uv": 30.0}


def command(
    protocol: o.Protocol = "move-rest",
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, a new folder in sessions/.")] = None,
    duration: Annotated[
        float | None, Option(min=1, max=3600, metavar="SECONDS", help="Of the live run.")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="Of the simulated participant.")] = 0,
    fes: Annotated[
        bool | None,
        Option("--fes/--led", help="An emulated Cyton and RehaStim 2, as for bci-fes; or LSL and an LED."),
    ] = None,
    control: Annotated[
        str | None, Option(metavar="KIND", help="With --fes: burst (the default), continuous or unprotected.")
    ] = None,
    artifact: Annotated[
        float, Option(min=0, max=5000, metavar="UV", help="Stimulation artifact in µV per mA; 100 is strong.")
    ] = 10.0,
    step_artifact: Annotated[
        bool,
        Option("--step-artifact", help="For a gait preset: a control whose EEG holds step artifact alone."),
    ] = False,
    settings: o.Set = None,
    headless: o.Headless = False,
    json: o.Json = False,
) -> None:
    """Calibrate and run on a simulated participant."""
    from bci_runtime.acquisition.lsl_config import keep_lsl_local
    from bci_runtime.console.terminal import err, progress_bars, say

    keep_lsl_local()
    fes = (protocol == "bci-fes" or control is not None) if fes is None else fes
    if control not in (None, "burst", "continuous", "unprotected"):
        raise InputError(f"There is no control '{control}'.", "Choose burst, continuous or unprotected.")
    say(
        "This demo uses a simulated participant and emulated hardware. LSL stays on this machine.",
        "bold",
        err,
    )

    from bci_runtime.calibration.archive import JointCalibration
    from bci_runtime.calibration.fitting import fit
    from bci_runtime.calibration.protocol import Protocol
    from bci_runtime.console.results import show_calibration, show_session
    from bci_runtime.console.watch import watch
    from bci_runtime.session import rehearsal
    from bci_runtime.session.verify import verify
    from bci_runtime.simulation.participant import ParticipantSettings
    from bci_runtime.simulation.source import WalkSettings

    loaded = o.with_own_cues(o.protocol_from(protocol, settings))
    walks = not isinstance(loaded, Protocol)
    if (fes and walks) or (step_artifact and not walks):
        raise InputError(
            f"{'--fes' if walks else '--step-artifact'} does not go with {loaded.name}.",
            "The gait presets drive an exoskeleton; the others, an LED or a stimulator.",
        )
    walker = WalkSettings.model_validate({"seed": seed, **(_SHAKEN if step_artifact else {})})
    if fes and (len(loaded.channels) > len(rehearsal.CYTON_MONTAGE) or loaded.channels == ("all",)):
        loaded = loaded.changed({"channels": rehearsal.CYTON_MONTAGE})
    out = out or dated_path(Path("sessions"), "demo")
    recording, path, folder = out / "calibration.xdf", out / "calibration.bci", out / "session"
    for file in (recording, path):
        check_writable(file, overwrite=False, remedy="Choose another folder with --out.")
    work = f"{loaded.cues.count} cues" if isinstance(loaded, Protocol) else " and ".join(loaded.task.kind)
    say(f"\n1. Calibrating on {work}, faster than real time", "bold", err)
    with progress_bars() as progress:
        rehearsal.simulate_calibration(
            loaded, walker if walks else ParticipantSettings(seed=seed), recording, progress
        )
        calibration = fit(loaded, recording, subject="simulated", progress=progress)
    calibration.save(path)
    if not json:
        show_calibration(calibration, path)

    person = ParticipantSettings(seed=seed + 1, artifact_uv_per_ma=artifact)
    if isinstance(calibration, JointCalibration):
        route, walker = "over LSL to the exoskeleton", walker.model_copy(update={"seed": seed + 1})
        run = rehearsal.simulated_walk(calibration, walker, duration or _WALK_S, folder)
    elif fes:
        route, device = "from the Cyton to the RehaStim 2", {"control": control or "burst"}
        run = rehearsal.simulated_therapy(calibration, person, duration or _FES_S, folder, device)
    else:
        route, run = (
            "over LSL to the LED",
            rehearsal.simulated_run(calibration, person, duration or _LED_S, folder),
        )
    say(f"\n2. Running live, {route}", "bold", err)
    with run as (session, emulator):
        watch(session, headless)
    verified, times = verify(folder), sum(emulator.changes)
    seen: dict[str, Any] = {"led_lit": times}
    if fes or walks:
        seen = (
            {"bursts": times, **rehearsal.therapy_effects(folder)} if fes else rehearsal.walk_effects(folder)
        )
    if json:
        print_json(
            {
                "simulated": True,
                "calibration": {"path": path, **calibration.describe()},
                "session": {"path": folder, **session.summary},
                **seen,
                "verified": verified.passed,
            }
        )
    else:
        show_session(session.summary, folder)
        say(
            _of_therapy(seen)
            if fes
            else _of_walk(seen)
            if walks
            else f"The emulated LED lit {times} time(s)."
        )
        say(f"Decoded again from the recording: {verified.problem or 'every decision matches.'}")
    if session.fault:
        raise session.fault


def _of_therapy(seen: dict[str, Any]) -> str:
    return (
        f"The emulated RehaStim 2 gave {seen['bursts']} burst(s), "
        f"and the simulated foot lifted by {seen['ankle_deg']:.0f}°.\n"
        f"The loop {'LATCHED' if seen['latched'] else 'did not latch'}: "
        f"it stimulated in {seen['stimulated_at_rest']:.0%} of the later half of rest cues after a burst."
    )


def _of_walk(seen: dict[str, Any]) -> str:
    swings = ", ".join(f"{joint} {swing:.0f}°" for joint, swing in seen["swing_deg"].items())
    return f"The emulated exoskeleton took {seen['set_points']} set points, and moved through: {swings}."
