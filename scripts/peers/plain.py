"""One loop of pylsl and SciPy."""

from peers.work import Bands, Scorer, chunks

bands, scorer = Bands(), Scorer()
for samples, stamp in chunks():
    scorer.take(bands.filter(samples), stamp)
