"""The mixture of Student's t distributions from which importance sampling draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from estimators.numerics import Array, Mode, log_sum_exp

_DEGREES = 7  # of freedom
# A share of the draws come from a far wider copy, which keeps the weights in the tails bounded.
_WIDE_SHARE = 0.08
_WIDER = 2.5
_TINY = 1e-300


@dataclass(frozen=True)
class Proposal:
    """Each component has a share, a centre, and a triangular root of its scale matrix."""

    shares: Array
    centres: Array
    roots: Array

    @classmethod
    def at(cls, modes: Mode) -> "Proposal":
        """A component at each mode. All get a fair part, since their masses are not yet known."""
        masses = softmax(modes.value - np.linalg.slogdet(-modes.hessian).logabsdet / 2)
        roots = np.linalg.cholesky(modes.short_axes @ modes.short_axes.mT)
        return cls((masses + 1 / len(masses)) / 2, modes.point, 1.1 * roots)

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.centres.shape[1]

    def widened(self) -> "Proposal":
        """With a wide copy of each component."""
        shares = np.concatenate([(1 - _WIDE_SHARE) * self.shares, _WIDE_SHARE * self.shares])
        roots = np.concatenate([self.roots, _WIDER * self.roots])
        return Proposal(shares, np.tile(self.centres, (2, 1)), roots)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        components = rng.choice(len(self.shares), count, p=self.shares)
        offsets = rng.standard_normal((count, self.size))
        offsets *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, count))[:, None]
        for index, root in enumerate(self.roots):
            offsets[components == index] = offsets[components == index] @ root.T
        return self.centres[components] + offsets

    def log_density(self, z: Array) -> Array:
        return log_sum_exp(self._log_terms(self._squared_distances(z)), axis=0)

    def _squared_distances(self, z: Array) -> Array:
        """(component, point): Mahalanobis's, from each centre."""
        standardised = (z - self.centres[:, None]) @ np.linalg.inv(self.roots).mT
        return np.vecdot(standardised, standardised)

    def _log_terms(self, squared_distances: Array) -> Array:
        """(component, point): the log of each one's share times its density."""
        power = (_DEGREES + self.size) / 2
        constant = gammaln(power) - gammaln(_DEGREES / 2) - self.size / 2 * np.log(_DEGREES * np.pi)
        log_volumes = np.log(np.linalg.diagonal(self.roots)).sum(axis=1)
        at_centres = np.log(self.shares) - log_volumes + constant
        return at_centres[:, None] - power * np.log1p(squared_distances / _DEGREES)

    def split(self) -> "Proposal":
        """The largest component becomes two along its longest axis, to follow a bend or a skew."""
        largest = self.shares.argmax()
        axes, lengths, _ = np.linalg.svd(self.roots[largest])
        move = 0.5 * lengths[0] * axes[:, 0]
        shares, centres = self.shares.copy(), self.centres.copy()
        shares[largest] /= 2
        centres[largest] -= move
        return Proposal(
            np.append(shares, shares[largest]),
            np.vstack([centres, centres[largest] + 2 * move]),
            np.concatenate([self.roots, self.roots[[largest]]]),
        )

    def patched(self, z: Array, log_weights: Array) -> "Proposal":
        """With two new components where the weights are largest, which is where it is too thin."""
        log_target = log_weights + self.widened().log_density(z)
        patched = self
        for _ in range(2):
            worst = z[(log_target - patched.widened().log_density(z)).argmax()]
            nearest = patched._log_terms(patched._squared_distances(worst[None])).argmax()
            patched = Proposal(
                np.append(0.96 * patched.shares, 0.04),
                np.vstack([patched.centres, worst]),
                np.concatenate([patched.roots, patched.roots[[nearest]]]),
            )
        return patched

    def refitted(self, z: Array, weights: Array, steps: int) -> "Proposal":
        """After so many steps of EM towards some weighted draws."""
        proposal = self
        for _ in range(steps):
            proposal = proposal._em_step(z, weights)
        return proposal

    def _em_step(self, z: Array, weights: Array) -> "Proposal":
        squared_distances = self._squared_distances(z)
        memberships = softmax(self._log_terms(squared_distances), axis=0) * weights
        shares = memberships.sum(axis=1) + _TINY
        memberships /= shares[:, None]
        # A component that few draws speak for mostly keeps its old shape.
        effective = 1 / np.maximum(np.vecdot(memberships, memberships), _TINY)
        effective[shares <= 1e-200] = 0
        trust = (effective / (effective + 3 * self.size))[:, None]

        # Under Student's t, a far draw counts for less.
        pulls = memberships * ((_DEGREES + self.size) / (_DEGREES + squared_distances))
        means = pulls @ z / (pulls.sum(axis=1, keepdims=True) + _TINY)
        centres = trust * means + (1 - trust) * self.centres
        offsets = z - centres[:, None]
        scales = trust[..., None] * (offsets.mT * pulls[:, None] @ offsets)
        scales += (1 - trust[..., None]) * (self.roots @ self.roots.mT)
        shares = np.maximum(shares, 0.01)
        return Proposal(shares / shares.sum(), centres, np.linalg.cholesky(scales))
