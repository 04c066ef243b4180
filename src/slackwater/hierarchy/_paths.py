"""Joint paths of all the groups of a hierarchy, in which each total is the sum of its parts.

The means are reconciled by MinT. Projecting the paths in the same way would leave the totals too narrow,
since it counts a total's forecast and its parts' as independent evidence. So the paths are made in three
steps:

1. Each group's values are reordered by a Gaussian copula, which keeps the dependence between its own steps
   and adds the correlation of its past errors with the other groups'.
2. The parts get the smallest corrections that give each total the spread of its own forecast.
3. Each part is moved to its reconciled mean, within its bounds, and the totals are summed from the result.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from slackwater.core import Floats
from slackwater.forecasting import Distribution, reorder_like
from slackwater.hierarchy._mint import factorise, reconciled_means
from slackwater.hierarchy._structure import Structure

_SLACK = 0.1
"""In step 2, the variance of a total's own draws, as a share of its forecast's. 1 would be the MinT
projection."""
_ROUNDS = 3


@dataclass(frozen=True)
class JointPaths:
    """Arrays of paths have a row for each path and a column for each reconciled period, times the weights."""

    structure: Structure
    n_paths: int

    @cached_property
    def _deviations(self) -> Floats:
        """A total that claims to be certain still gives way to parts that are not."""
        own, n = self.structure.deviations.copy(), self.structure.n_totals
        floor = 1e-9 * (np.abs(self.structure.means[:n]).max() or 1.0)
        own[:n] = np.where(own[:n] > floor, own[:n], np.sqrt(self.structure.summing @ own[n:] ** 2) + floor)
        return own

    @cached_property
    def _means(self) -> Floats:
        structure = self.structure
        return reconciled_means(structure.summing, structure.means, self._deviations)

    @cached_property
    def _common_shocks(self) -> np.ndarray:
        """For each past period, a shock for each path and step. Groups share them as they shared its
        errors."""
        shape = (self.structure.errors.shape[1], self.n_paths * len(self.structure.ts))
        return np.random.default_rng(0).standard_normal(shape, dtype=np.float32)

    @cached_property
    def _by_part(self) -> csr_array:
        return self.structure.summing.T.tocsr()

    def totals_of(self, row: int) -> np.ndarray:
        """The rows of the totals that hold the part in this row."""
        part = row - self.structure.n_totals
        return self._by_part.indices[self._by_part.indptr[part] : self._by_part.indptr[part + 1]]

    def draws(self, row: int, base: Distribution | None) -> Floats:
        """Step 1: one group's own paths, correlated with the others'."""
        structure, rng = self.structure, self._rng(row, 0)
        errors = structure.errors[row].astype(np.float32)
        shocks = (errors @ self._common_shocks).reshape(self.n_paths, -1)
        if (unshared := 1 - errors @ errors) > 1e-3:
            shocks += np.sqrt(unshared) * rng.standard_normal(shocks.shape, dtype=np.float32)
        if base is None:
            return structure.means[row] + structure.deviations[row] * shocks
        inside, at = structure.columns_of(base.ts)
        own, draws = base.paths[:, inside].astype(np.float64), np.zeros(shocks.shape)
        draws[:, at] = reorder_like(np.sort(own, axis=0), shocks[:, at] @ _root_of_correlation(own))
        return draws * structure.weights[row]

    def multipliers(self, own: np.ndarray, summed: np.ndarray) -> np.ndarray:
        """Step 2, from each total's own draws and the sum of its parts'. All are by total, path and step."""
        structure, n = self.structure, self.structure.n_totals
        multipliers = np.empty_like(own)
        for step, deviation in enumerate(self._deviations.T):
            aim, start = (part[:, :, step].astype(np.float64) for part in (own, summed))
            aim, start = aim - aim.mean(axis=1)[:, None], start - start.mean(axis=1)[:, None]
            slack = _SLACK * deviation[:n] ** 2
            solver = factorise(structure.summing, slack, deviation[n:] ** 2)
            for _ in range(_ROUNDS):
                solved = solver.solve(aim - start)
                reached = (aim - slack[:, None] * solved).std(axis=1)
                aim *= (deviation[:n] / reached.clip(min=1e-300)).clip(0.8, 1.25)[:, None]
            multipliers[:, :, step] = solved
        return multipliers

    def reconciled(
        self, row: int, base: Distribution | None, draws: Floats, multipliers: np.ndarray
    ) -> Floats:
        """Step 3 for the part in this row."""
        structure = self.structure
        before, after = structure.means[row], self._means[row - structure.n_totals]
        correction = structure.deviations[row] ** 2 * multipliers[self.totals_of(row)].sum(
            axis=0, dtype=np.float64
        )
        if base is None:
            return np.maximum(draws + correction + after - before, 0.0 if before.min() >= 0 else -np.inf)
        weights = structure.weights[row]
        low, high = (np.where(weights > 0, bound * weights.clip(min=1e-300), 0.0) for bound in base.bounds)
        if np.isfinite(base.bounds[0]):
            # Scaling the distance from the bound keeps a value on it there, such as a day without sales.
            room, above = (before - low).clip(min=1e-300), draws - low
            above = np.where(
                (above == 0).any(axis=0), above * (1 + correction / room), above + correction
            ).clip(min=0)
            paths = low + above * (after - low).clip(min=0) / above.mean(axis=0).clip(min=1e-300)
        else:
            paths = draws + correction + after - before
        paths = paths.clip(low, high)
        if base.is_running_total:
            paths = np.maximum.accumulate(np.maximum(paths, draws.min(axis=0)[0]), axis=1)
        # Rounding up as often as the fraction says keeps the mean.
        return np.floor(paths + self._rng(row, 1).random(paths.shape)) if base.is_count else paths

    def _rng(self, row: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.structure.keys[row].encode()), purpose])


def _root_of_correlation(paths: Floats) -> Floats:
    """The symmetric square root of the correlation matrix of the steps, with wild paths cut off."""
    centred = paths - paths.mean(axis=0)
    standard = (centred / centred.std(axis=0).clip(min=1e-300)).clip(-3, 3)
    standard /= np.sqrt((standard**2).sum(axis=0)).clip(min=1e-300)
    values, vectors = np.linalg.eigh(standard.T @ standard + 1e-6 * np.eye(paths.shape[1]))
    return (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
