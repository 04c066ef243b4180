"""R-hat and the effective sample size, on split chains and the normal scores of their ranks.

See Vehtari and others (2021), "Rank-normalization, folding, and localization: an improved R-hat for assessing
convergence of MCMC".
"""

import numpy as np

from slackwater.core import Floats


def r_hat(chains: Floats) -> Floats:
    """The spread of all draws over that within chains, for a (chain, draw, parameter) array.

    It is the larger of that for the draws and for their distances from the median, so chains that differ
    in width show too.

    >>> chains = np.random.default_rng(0).standard_normal((2, 500, 1))
    >>> r_hat(chains).round(1), r_hat(chains + [[[0]], [[3]]]).round(1)
    (array([1.]), array([1.7]))
    """
    ratios = []
    for values in (chains, np.abs(chains - np.median(chains, axis=(0, 1)))):
        within, pooled = _variances(_scores(values))
        ratios.append(pooled / within)
    return np.sqrt(np.maximum(*ratios))


def effective_size(chains: Floats) -> Floats:
    """For each parameter, the number of independent draws that would tell its centre as well."""
    scores = _scores(chains)
    count, length, _ = scores.shape
    within, pooled = _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1.0
    # Sums of neighbouring lags are positive and falling in truth; whatever follows a breach is noise.
    pairs = correlation[0 : length - 1 : 2] + correlation[1:length:2]
    time = 2 * np.minimum.accumulate(pairs.clip(min=0), axis=0).sum(axis=0) - 1
    return count * length / np.maximum(time, 1 / np.log10(count * length))


def _scores(chains: Floats) -> Floats:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    ranks = rankdata(split.reshape(-1, split.shape[2]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(split.shape)


def _variances(scores: Floats) -> tuple[Floats, Floats]:
    length = scores.shape[1]
    within = np.maximum(scores.var(axis=1, ddof=1).mean(axis=0), 1e-12)
    return within, within * (length - 1) / length + scores.mean(axis=1).var(axis=0, ddof=1)
