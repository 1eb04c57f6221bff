"""One simulated signal, written as each program lays out its text."""

from datetime import UTC, datetime

import numpy as np

NOON = 1_700_000_000.0


def signal_uv(rows, channels):
    return np.random.default_rng(0).normal(0, 20, (rows, channels)).round(2)


def lines(*columns, separator=",", end="\n"):
    cells = [np.asarray(column).reshape(len(column), -1).astype(str) for column in columns]
    return "".join(separator.join(row) + end for row in np.hstack(cells))


def clock(stamps, pattern="%H:%M:%S.%f"):
    return [datetime.fromtimestamp(stamp, UTC).strftime(pattern)[:-3] for stamp in stamps]


def bursts(rows, rate_hz, size=120):
    """A serial port hands over about half a second at once."""
    return NOON + (np.arange(rows) // size * size + size - 1) / rate_hz


def pulses(rows, codes):
    return [codes.get(row, 0) for row in range(rows)]


def openbci(version, samples, rate_hz, counter, stamps):
    rows, count = samples.shape
    title = "%OpenBCI Raw EEG Data\n" + (f"%Number of channels = {count}\n" if version > 3 else "%\n")
    title += f"%Sample Rate = {rate_hz:.1f} Hz\n"
    aux = np.zeros((rows, 3))
    if version < 5:
        times = [clock(stamps), np.rint(stamps * 1e3).astype(int)][: version - 2]
        return title + "%First Column = SampleIndex\n" + lines(counter, samples, aux, *times, separator=", ")
    names = [
        "Sample Index",
        *(f"EXG Channel {n}" for n in range(count)),
        *(f"Accel Channel {n}" for n in "012"),
    ]
    names += ["Other", "Timestamp", "Marker Channel" if version > 5 else "Other", "Timestamp (Formatted)"]
    rest = [192] * rows, stamps, pulses(rows, {100: 3}), clock(stamps, "%Y-%m-%d %H:%M:%S.%f")
    return title + ", ".join(names) + "\n" + lines(1.0 * counter, samples, aux, *rest, separator=", ")


def brainflow(samples):
    rows = len(samples)
    rest = np.zeros((rows, 13)), bursts(rows, 250, 8), pulses(rows, {100: 3})
    return lines(np.arange(rows) % 256, samples, *rest, separator="\t")


def openvibe(samples):
    rows, events = np.arange(len(samples)), [",,"] * len(samples)
    events[100] = "32769:769,0.390625:0.3925,0:1.5"
    names = "Time:256Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration\n"
    return names + lines(rows / 256, rows // 32, samples[:, :2], events)


def old_openvibe(samples):
    rates = ["256"] + [""] * (len(samples) - 1)
    rows = lines((np.arange(len(samples)) / 256).round(5), samples[:, :2], rates, separator=";")
    return "Time (s);C3;C4;Sampling Rate\n" + rows.replace(";\n", "\n")


def muse_lsl(samples):
    rows = np.arange(len(samples))
    stamps = (NOON + rows / 256 - 0.012 * (rows // 12 % 2)).round(3)
    names = "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0\n"
    return names + lines(stamps, samples[:, :5], pulses(len(rows), {100: 3}))


def mind_monitor(samples):
    stamps = clock(bursts(len(samples), 256, 12), "%Y-%m-%d %H:%M:%S.%f")
    rows = lines(stamps, [0.5] * len(stamps), samples[:, :4], [80] * len(stamps)).splitlines(keepends=True)
    rows.insert(101, f"{stamps[100]},,,,,,,/muse/elements/blink\n")
    return "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Battery,Elements\n" + "".join(rows)


def trc(samples):
    rows = np.arange(len(samples))
    title = (
        "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
        f"60.00\t60.00\t{len(rows)}\t2\tmm\nFrame#\tTime\tR.Heel\t\t\tR.Toe\t\t\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n\n"
    )
    return title + lines(rows + 1, (rows / 60).round(3), samples[:, :6], separator="\t")


def vicon(samples):
    """Frames from 201 on, at 100 Hz."""
    rows, frames = np.arange(len(samples)), np.arange(len(samples) // 10)
    return (
        "Events\n100\nSubject,Context,Name,Time (s),Description\nAnn,Left,Foot Strike,2.25,Heel down\n\n"
        "Devices\n1000\n,,Imported Analog EMG #1 - Voltage,\nFrame,Sub Frame,TA,SOL\n,,mV,mV\n"
        + lines(201 + rows // 10, rows % 10, samples[:, :2] / 1000)
        + "\nModel Outputs\n100\n,,Ann:LKneeAngles,,\nFrame,Sub Frame,X,Y,Z\n,,deg,deg,deg\n"
        + lines(201 + frames, 0 * frames, samples[frames, :3])
    )


def gait_eeg(times_s, samples):
    return "64 channels\r\n" + lines(times_s.round(4), samples, separator="\t", end="\t\r\n")


def gait_joints(times_s, angles):
    title = "6 joints (GHR GKR GAR GHL GKL GAL PHR PKR PAR PHL PKL PAL)\r\nJoint Factor\t1\t1\t1\t1\t1\t1\r\n"
    return title + lines(times_s.round(4), angles, 0 * angles, separator="\t", end="\t\r\n")
