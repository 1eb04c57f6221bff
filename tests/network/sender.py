"""Another machine's LSL program, made with pylsl alone: python sender.py eeg|cues ORIGIN_S

Its stamps are on its own clock. What it sends is the time since ORIGIN_S on that clock, as the last channel
or as the marker, so a reader can tell when each was really made."""

import sys
import time
from itertools import count

import numpy as np
import pylsl

name, origin_s = sys.argv[1], float(sys.argv[2])
labels = ["C1", "C3", "C5", "CP3", "time"] if name == "eeg" else ["marker"]
shape = ("EEG", 5, 250, "float32") if name == "eeg" else ("Markers", 1, 0, "string")
info = pylsl.StreamInfo(name, *shape, name)
channels = info.desc().append_child("channels")
for label in labels:
    channels.append_child("channel").append_child_value("label", label).append_child_value("unit", "uV")
outlet, rng, begun = pylsl.StreamOutlet(info), np.random.default_rng(0), pylsl.local_clock()
print(flush=True)
for chunk in count():
    stamps = begun + (10 * chunk + np.arange(10)) / 250
    time.sleep(max(0, stamps[-1] - pylsl.local_clock()))
    if name == "eeg":
        outlet.push_chunk(
            np.c_[rng.normal(0, 10, (10, 4)), stamps - origin_s].astype("float32"), list(stamps)
        )
    elif chunk % 10 == 0:
        outlet.push_sample([str(stamps[-1] - origin_s)], stamps[-1])
