"""pylsl in, ZMQ out, and no processing."""

from peers.work import Publisher, chunks

publisher = Publisher()
for samples, stamp in chunks():
    if publisher.due(len(samples)):
        publisher.send(0.0, float(stamp))
