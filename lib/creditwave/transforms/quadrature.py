"""A one-factor model's transform by quadrature (Colldeforns-Papiol et al., section 3.2.1)."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from creditwave.blocks import Workers
from creditwave.checks import Array, InputError
from creditwave.compiled import kernel, wide_vectors
from creditwave.obligors import Obligors
from creditwave.transforms import rules
from creditwave.transforms.elementary import default_terms, multiply

# A block's nodes and arguments, and the obligors it takes at a time, all stay in cache.
_NODES = 96
_ARGUMENTS = 260
_OBLIGORS = 128


@dataclass(frozen=True, eq=False)
class _Block:
    """One piece of work: some of the quadrature's nodes, and some of the values of s."""

    mixing: Array  # sqrt(V / nu) at each node
    factor: Array
    weight: Array
    columns: slice
    s: Array
    functionals: Array


class Quadrature:
    r"""The Laplace transform of the loss in a one-factor model, by Gaussian quadrature.

    Given the factor and the t copula's $V$, defaults are independent, so the conditional transform
    is a product. Let node $j$ have the weight $q_j$ and the conditional PDs $p_{nj}$. Then

    $$M(s) \approx \sum_j q_j \prod_n \big(1 + p_{nj} (e^{-s w_n} - 1)\big).$$

    See Colldeforns-Papiol et al., section 3.2.1, equation 25.

    Call the object with an array of complex $s$ whose real parts are 0 or more. It returns $M(s)$
    in the same shape, for the loss as a share of the total loss at default.

    Parameters
    ----------
    obligors
        The `Obligors`, with one factor, fixed LGDs and one loan per row.
    hermite
        The number of Gauss-Hermite nodes for the factor.
    laguerre
        The number of Gauss-Laguerre nodes for $V$. The Gaussian copula ignores it.
    executor
        As for `risk`.

    Examples
    --------
    A single loan with a PD of 0.1 has $M(1) = 0.9 + 0.1 / e$.

    >>> import numpy as np
    >>> import creditwave as cw
    >>> obligors = Obligors.of(cw.Portfolio(1, pd=0.1), cw.FactorModel.one_factor(0.2))
    >>> transform = Quadrature(obligors, hermite=20, laguerre=1)
    >>> transform(np.array([0, 1])).real.round(4).tolist()
    [1.0, 0.9368]
    """

    def __init__(
        self, obligors: Obligors, hermite: int, laguerre: int, executor: Executor | None = None
    ) -> None:
        obligors.require_fixed_single_loans("HaarQuadrature")
        if obligors.factors > 1:
            raise InputError(
                f"model has {obligors.factors} factors and HaarQuadrature integrates over one; "
                "use cw.Adaptive(), or cw.HaarQTA() if the loadings are weak"
            )
        self._obligors = replace(obligors, loss=obligors.loss / obligors.loss.sum())
        self._executor = executor
        factor, factor_weight = rules.normal_rule(hermite)
        mixing, mixing_weight = rules.mixing_rule(laguerre, obligors.nu)
        weight = np.outer(mixing_weight, factor_weight)
        i, j = np.nonzero(weight > rules.NEGLIGIBLE)
        self._nodes = np.array([mixing[i], factor[j], weight[i, j]])

    def __call__(self, s: Array) -> Array:
        """The transform at arguments of any shape, with real parts of 0 or more."""
        total = np.zeros(np.size(s), complex)
        blocks = self._blocks(s, np.empty((0, np.size(s))))
        with Workers(self._obligors, self._executor) as workers:
            values = workers.map(_value, blocks, "Integrating")
            for block, value in zip(blocks, values, strict=True):
                total[block.columns] += value
        return total.reshape(np.shape(s))

    def sensitivities(self, s: Array, functionals: Array) -> Array:
        r"""How linear functions of the transform respond to each obligor's size.

        For each row $u$ of `functionals` and each obligor $n$, this is

        $$w_n \frac{\partial}{\partial w_n} \mathrm{Re} \sum_k u_k M(s_k).$$

        Parameters
        ----------
        s
            A flat array of the arguments $s_k$.
        functionals
            A matrix with a column for each argument.

        Returns
        -------
        array
            A row for each functional, and a column for each obligor.
        """
        total = np.zeros((len(functionals), len(self._obligors)))
        with Workers(self._obligors, self._executor) as workers:
            for part in workers.map(_sensitivities, self._blocks(s, functionals), "Allocating"):
                total += part
        return total

    def _blocks(self, s: Array, functionals: Array) -> list[_Block]:
        flat = np.array(s, complex).ravel()
        mixing, factor, weight = self._nodes
        return [
            _Block(mixing[k], factor[k], weight[k], f, flat[f], functionals[:, f])
            for f in rules.even_slices(len(flat), _ARGUMENTS)
            for k in rules.even_slices(len(weight), _NODES)
        ]


def _chunks(obligors: Obligors, block: _Block) -> Iterator[tuple[Array, Array, Array]]:
    """w_n, p_n at the nodes and exp(-s w_n) - 1, for a few obligors at a time."""
    for start in range(0, len(obligors), _OBLIGORS):
        chunk = obligors.take(slice(start, start + _OBLIGORS))
        p = rules.conditional_pd(chunk, block.mixing, chunk.loadings * block.factor)
        yield chunk.loss, p, default_terms(chunk.loss, block.s)


def _products(obligors: Obligors, block: _Block) -> Array:
    """Each node's weight times its conditional transform, with axes (node, part, s)."""
    products = np.zeros((len(block.weight), 2, len(block.s)))
    products[:, 0] = block.weight[:, None]
    for _, p, terms in _chunks(obligors, block):
        multiply(products, p, terms)
    return products


def _value(obligors: Obligors, block: _Block) -> Array:
    """The block's share of the transform: the sum over its nodes."""
    real, imag = _products(obligors, block).sum(axis=0)
    return real + 1j * imag


def _sensitivities(obligors: Obligors, block: _Block) -> Array:
    """w_n d/dw_n replaces obligor n's term in each product by -s w_n p_n exp(-s w_n)."""
    products = _products(obligors, block)
    weights = -block.s * block.functionals
    real_part = np.hstack([weights.real, -weights.imag])
    by_chunk = []
    for share, p, terms in _chunks(obligors, block):
        given_default = _given_default(products, p, terms).reshape(len(p), -1)
        by_chunk.append(share * (real_part @ given_default.T))
    return np.hstack(by_chunk)


@kernel
def _given_default(products: Array, p: Array, terms: Array) -> Array:
    """E[exp(-s L); n defaults], with axes (obligor, part, s)."""
    wide_vectors()
    result = np.zeros(terms.shape)
    for n in range(len(p)):
        ur = terms[n, 0]  # the real and imaginary parts of u = exp(-s w_n) - 1
        ui = terms[n, 1]
        re = result[n, 0]
        im = result[n, 1]
        # Divide obligor n's term x + iy out of each node's product a + ib, and weight by its PD q.
        for k in range(len(products)):
            q = p[n, k]
            a = products[k, 0]
            b = products[k, 1]
            for f in range(len(re)):
                x = 1 + q * ur[f]
                y = q * ui[f]
                ratio = q / (x * x + y * y + 1e-300)
                re[f] += ratio * (a[f] * x + b[f] * y)
                im[f] += ratio * (b[f] * x - a[f] * y)
        for f in range(len(re)):
            x = 1 + ur[f]  # its term when it defaults
            y = ui[f]
            re[f], im[f] = re[f] * x - im[f] * y, re[f] * y + im[f] * x
    return result
