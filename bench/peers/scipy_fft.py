"""Prints the median milliseconds of rfftn, a multiplication and irfftn. usage: scipy_fft.py SIZE..."""
import sys
import time

import numpy as np
from scipy import fft

shape = [int(size) for size in sys.argv[1:]]
values = np.random.default_rng(0).random(shape)
gains = np.random.default_rng(1).random(fft.rfftn(values).shape)
times = []
for _ in range(31):
    began = time.perf_counter()
    fft.irfftn(fft.rfftn(values) * gains, shape)
    times.append(time.perf_counter() - began)
print(1e3 * np.median(times))
