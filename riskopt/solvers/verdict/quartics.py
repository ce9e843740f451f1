"""Polynomials of degree four, as vectors of coefficients and as Gram matrices (Parrilo 2003).

The variables are v = (1, d₁, …, dₙ, δ). The basis z has every product of two of them but δ², and a
Gram matrix G stands for the polynomial z'Gz. Many matrices stand for the same one.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from riskopt.values import Array


class Quartics:
    """The tables for n = `size`.

    Attributes:
        first, second: The two factors of each entry of z. Its first entry is the constant.
        of_gram: The monomial that each entry of a Gram matrix adds to.
        of_cubic: The same for the products of three variables, of which the first is not δ.
    """

    def __init__(self, size: int) -> None:
        self._variables = count = size + 2
        self.first, self.second = first, second = [each[:-1] for each in np.triu_indices(count)]
        keys = self._key(first[:, None], second[:, None], first, second)
        monomials, places = np.unique(keys, return_inverse=True)
        self.of_gram, self.count = places.reshape(keys.shape), len(monomials)
        triples = np.ogrid[: count - 1, :count, :count]
        self.of_cubic = np.searchsorted(monomials, self._key(np.zeros(1, int), *triples))

    def _key(self, *factors: Array) -> Array:
        ordered = np.sort(np.broadcast_arrays(*(each.astype(np.int16) for each in factors)), axis=0)
        return np.asarray(np.ravel_multi_index(tuple(ordered), (self._variables,) * 4))

    def product(self, left: Array, right: Array) -> Array:
        """(left'v)(right'v) in the basis, row by row. Only one of the two may hold δ."""
        i, j = self.first, self.second
        return np.asarray(left[..., i] * right[..., j] + (i != j) * left[..., j] * right[..., i])

    def coefficients(self, gram: Array) -> Array:
        return np.bincount(self.of_gram.ravel(), gram.ravel(), self.count)

    def of_products(self, linear: Array, quadratic: Array) -> Array:
        """The coefficients of Σᵢ (linearᵢ'v)(v' quadraticᵢ v), where `linear` has no δ."""
        products = np.tensordot(linear, quadratic, (0, 0))
        return np.bincount(self.of_cubic.ravel(), products.ravel(), self.count)


@lru_cache(maxsize=2)
def quartics(size: int) -> Quartics:
    return Quartics(size)


def orthogonal_to(gram: Array, vector: Array) -> Array:
    """The matrix projected off a vector, which gets the eigenvalue 1."""
    unit = vector / np.linalg.norm(vector)
    image = gram @ unit
    image -= unit * (unit @ image + 1) / 2
    return np.asarray(gram - np.outer(image, unit) - np.outer(unit, image))
