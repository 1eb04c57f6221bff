"""What a linear decoder draws on, by electrode and by lag."""

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.archive import AnyCalibration, JointCalibration
from bci_runtime.calibration.ecog.calibrations import ForceCalibration
from bci_runtime.decoders.joint_models import Wiener
from bci_runtime.decoders.trigger import IntentionModel
from bci_runtime.dsp.resampling import ROWS_HZ
from bci_runtime.reports.drawing import BLUE, new_figure, panels, picture, title
from bci_runtime.reports.electrodes import draw_channels
from bci_runtime.reports.page import Block


def weights_by_lag(calibration: AnyCalibration) -> tuple[Array, Array, str] | None:
    """The lags in seconds; the sizes of the weights, by lag and channel; and what they are."""
    count = len(calibration.cleaning.outputs)
    if isinstance(calibration, JointCalibration):
        head, lags = calibration.model.head, np.array(calibration.protocol.decoder.lags)
        if isinstance(head, Wiener):
            weights, what = head.weights, "The Wiener filter's weights"
        else:
            size = len(head.prior)
            update = np.eye(size) + head.prior @ head.information[:size, :size]
            weights = np.linalg.solve(update, head.prior @ head.gain[:size]).T
            what = "The weights of the Kalman filter's first update (its linear part)"
        back = calibration.model.projection.components @ weights[:, : len(calibration.joints)]
        return lags / ROWS_HZ, np.abs(back).sum(axis=1).reshape(len(lags), count), f"{what}, for all joints"
    if isinstance(calibration, ForceCalibration):
        lags = np.array(calibration.protocol.force.lags)
        sizes = np.abs(calibration.model.weights).reshape(len(lags), -1, count).sum(axis=1)
        return lags * calibration.protocol.step_s, sizes, "The regression's weights, for all bands"
    if isinstance(calibration.model, IntentionModel):
        points = calibration.protocol.features.slow_points
        sizes = np.abs(calibration.model.weights[: count * points]).reshape(count, points).T
        return (
            np.arange(points) * calibration.protocol.window_s / points,
            sizes,
            "The slow potential's weights",
        )
    return None


def draw_weights(calibration: AnyCalibration) -> list[Block]:
    if not (found := weights_by_lag(calibration)) or not found[1].any():
        return []
    (lags_s, sizes, what), channels = found, calibration.cleaning.outputs
    shares = 100 * sizes / sizes.sum()
    figure = new_figure(3.4)
    by_channel, by_lag = panels(figure, 1, 2)
    label = "Share of the weights (%)"
    reading = draw_channels(by_channel, dict(zip(channels, shares.sum(axis=0), strict=True)), label, channels)
    title(by_channel, "By electrode")
    by_lag.vlines(1000 * lags_s, 0, shares.sum(axis=1), color=BLUE)
    by_lag.plot(1000 * lags_s, shares.sum(axis=1), "o", color=BLUE, ms=4)
    by_lag.set(xlabel="Age of the signal (ms)", ylim=(0, None))
    by_lag.yaxis.set_major_formatter("{x:g}%")
    title(by_lag, "By lag")
    most = (
        f"The largest shares are those of {channels[shares.sum(axis=0).argmax()]}, and of the lag of "
        f"{1000 * lags_s[shares.sum(axis=1).argmax()]:.0f} ms."
    )
    caption = (
        f"{what}, summed by size. {reading} {most} A large weight may also serve to cancel noise, so it "
        "does not prove where the activity arises."
    )
    return [picture(figure, f"The decoder's weights by electrode and by lag. {most}", caption)]
