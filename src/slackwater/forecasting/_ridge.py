"""A robust ridge regression with autocorrelated errors, whose penalties are learned from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from slackwater._arrays import Bools, Floats, Ints
from slackwater.forecasting._terms import Terms

P = dict(rounds=4, nu=4.0, ard=2.0, half=1.0, rho=1.0, kp=10)


@dataclass(frozen=True)
class RidgeFit:
    calendar: Floats
    """The seasons, holidays and covariates' part of every past and future period, without the level."""
    unseen: Floats
    """What to add to each value's residual to get the one it would have had if left out of the fit."""
    noise: Floats
    """The relative noise of every past and future period."""


def kind_noise(errors: Floats, weight: Floats, kinds: Ints) -> Floats:
    """The mean absolute error of each period's kind, shrunk toward that of all kinds."""
    past = kinds[: len(errors)]
    size = weight * np.abs(errors)
    overall = size.sum() / weight.sum() + 1e-9
    count = kinds.max() + 1
    return ((np.bincount(past, size, count) + P["kp"] * overall) / (np.bincount(past, weight, count) + P["kp"]))[kinds]


def fit_ridge(z: Floats, observed: Bools, terms: Terms) -> RidgeFit:
    """Fit `z`, which has unit variance, by turns: coefficients, then noise, outliers and priors.

    Errors are Student's t after one lag is taken out. Coefficients have heavy-tailed priors, one a
    block, so that a term which the data do not support fades and a large one is left alone.
    """
    n = len(z)
    x = np.hstack([np.ones((len(terms.kinds), 1)), *(block.columns for block in terms.blocks)])
    widths = [1, *(block.columns.shape[1] for block in terms.blocks)]
    block = np.repeat(np.arange(len(widths)), widths)
    guess = np.concatenate([[100.0], *(np.broadcast_to(b.spread, b.columns.shape[1]) for b in terms.blocks)])
    prior, strength = guess, np.ones(len(widths))
    counted = observed * 0.5 ** (np.arange(n)[::-1] / (P["half"] * n))
    rho, precision = 0.3, counted / 0.05
    for _ in range(P["rounds"]):
        lagged = np.concatenate([[0.0], rho * observed[:-1]])
        root = np.sqrt(precision)
        design = x[:n] * root[:, None]
        design[1:] -= x[: n - 1] * (root * lagged)[1:, None]
        target = (z - lagged * np.roll(z, 1)) * root
        gram = design.T @ design
        gram[np.diag_indices_from(gram)] += 1 / prior
        whitener = dtrtri(dpotrf(gram, lower=1)[0], lower=1)[0]
        beta = whitener.T @ (whitener @ (design.T @ target))
        doubt = np.einsum("ij,ij->j", whitener, whitener)
        learned = (1 - doubt / prior).clip(0, 1)
        residual = z - x[:n] @ beta
        shock = residual - lagged * np.roll(residual, 1)
        share = min(learned.sum() / observed.sum(), 0.8)
        noise = np.maximum(kind_noise(shock, counted, terms.kinds) / np.sqrt(1 - share), 1e-4)
        trust = (P["nu"] + 1) / (P["nu"] + (shock / noise[:n]) ** 2)
        precision = counted * trust / noise[:n] ** 2 * P.get("pf", 0.8)
        tamed = (residual / noise[:n]) * observed
        limit = 3 * np.abs(tamed).mean()
        tamed = tamed.clip(-limit, limit)
        rho = P["rho"] * float(np.clip(tamed[1:] @ tamed[:-1] / (tamed @ tamed + 1e-12), 0, 0.98))
        strength = (np.bincount(block, beta**2 / prior) * strength + 0.01*strength) / (np.bincount(block, learned) + 0.01)
        usual = guess * strength[block]
        prior = np.maximum((P["ard"] * usual + beta**2 + np.minimum(doubt,usual)) / (P["ard"] + 1), 1e-9)
    spun = design @ whitener.T
    leverage = np.einsum("ij,ij->i", spun, spun).clip(0, 0.8)
    calendar = x[:, block != 1] @ beta[block != 1]
    return RidgeFit(calendar, shock * leverage / (1 - leverage), noise / noise[:n].mean())
