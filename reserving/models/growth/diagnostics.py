"""Whether the chains agree, and how much they know (Vehtari and others 2021)."""

import numpy as np

from reserving.arrays import Array


def convergence(draws: Array) -> tuple[float, float]:
    """Split R-hat and the effective sample size of draw × chain, on the normal scores of ranks."""
    from scipy.special import ndtri

    half = len(draws) // 2
    halves = np.hstack([draws[:half], draws[half : 2 * half]])
    _, place, ties = np.unique(halves, return_inverse=True, return_counts=True)
    scores = ndtri((ties.cumsum() - ties / 2) / halves.size)[place.reshape(halves.shape)]
    within = scores.var(axis=0, ddof=1).mean()
    if within == 0:
        return (1.0, float(halves.size)) if len(ties) == 1 else (np.inf, 1.0)
    overall = within * (half - 1) / half + scores.mean(axis=0).var(ddof=1)

    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=0), 2 * half, axis=0)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=1))[: half - half % 2] / half
    pairs = (1 - (within - covariance) / overall).reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(np.sqrt(overall / within)), float(halves.size / max(time, 1.0))
