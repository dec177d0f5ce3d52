"""What a fit's residual says of the noise, and so of the fit's own uncertainty.

The noise is taken as white plus first-order autoregressive, in unknown shares and with an unknown
memory. A residual understates slow noise, because the fit has absorbed some. So each such spectrum
is weighed by its restricted likelihood (Patterson and Thompson, 1971), which allows for that, in
the cosine basis, where the noise is nearly uncorrelated (Whittle, 1953).
"""

from itertools import pairwise

import numpy as np
from scipy.fft import dct

from loopside.arrays import Floats, Ints

_BANDS = 120
_MEMORIES = 14
_COLOURED_SHARES = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.995, 1])
_PRIOR_OF_WHITE = 0.8
_LEAST_NOISE = 1e-7


class Noise:
    def __init__(self, jacobian: Floats, residual: Floats) -> None:
        rows, self._count = jacobian.shape
        self._freedom = rows - self._count
        self._edges = np.unique(np.rint(np.geomspace(1, rows + 1, _BANDS)).astype(np.int64) - 1)
        sizes = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-12)  # a part may have no effect
        basis, strengths, turn = np.linalg.svd(jacobian / sizes, full_matrices=False)
        self._to_parameters = turn.T / np.maximum(strengths, 1e-9) / sizes[:, None]

        waves = dct(np.column_stack([basis, residual]), axis=0, norm="ortho")
        bands = np.array([waves[a:b].T @ waves[a:b] for a, b in pairwise(self._edges)])
        self._bands = bands[:, :-1, :-1]
        self._spectra, prior = _spectra(self._edges)
        whitened = np.tensordot(1 / self._spectra, bands, 1)
        gram = whitened[:, :-1, :-1]
        cross = whitened[:, :-1, -1:]
        left = whitened[:, -1, -1] - (cross * np.linalg.solve(gram, cross)).sum(axis=(1, 2))
        self._variances = np.maximum(left, 0) / self._freedom + _LEAST_NOISE**2
        likelihood = -0.5 * (
            self._freedom * np.log(self._variances)
            + np.log(self._spectra) @ np.diff(self._edges)
            + np.linalg.slogdet(gram)[1]
        )
        weights = prior * np.exp(likelihood - likelihood.max())
        self._weights = weights / weights.sum()

    def along(self, signal: Floats) -> float:
        """The noise's variance in the direction of a signal: large if both are slow."""
        power = np.add.reduceat(dct(signal, norm="ortho") ** 2, self._edges[:-1]) + 1e-300
        levels = self._variances * (self._spectra @ power) / power.sum()
        return float(np.exp(self._weights @ np.log(levels)))

    def errors(self, draws: int = 8000) -> Floats:
        """Likely errors of the least-squares parameters, a column for each draw. Repeatable."""
        random = np.random.default_rng(0)
        chosen = random.choice(len(self._weights), draws, p=self._weights)
        roots = np.linalg.cholesky(np.tensordot(self._spectra, self._bands, 1))
        variance = self._variances[chosen] * self._freedom / random.chisquare(self._freedom, draws)
        unit = roots[chosen] @ random.standard_normal((draws, self._count, 1))
        return np.asarray(self._to_parameters @ unit[:, :, 0].T * np.sqrt(variance))


def _spectra(edges: Ints) -> tuple[Floats, Floats]:
    """A row for each candidate, white first, with a column for each band; and their priors."""
    rows = edges[-1]
    angle = np.pi * (edges[:-1] + edges[1:] - 1) / (2 * rows)
    pole = np.exp(-1 / np.geomspace(0.5, rows / 4, _MEMORIES))[:, None]
    coloured = (1 - pole**2) / (1 - 2 * pole * np.cos(angle) + pole**2)
    share = _COLOURED_SHARES[:, None, None]
    mixed = (1 - share + share * coloured).reshape(-1, len(angle))
    prior = np.full(len(mixed), (1 - _PRIOR_OF_WHITE) / len(mixed))
    return np.vstack([np.ones(len(angle)), mixed]), np.append(_PRIOR_OF_WHITE, prior)
