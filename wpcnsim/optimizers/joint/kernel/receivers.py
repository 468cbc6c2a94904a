"""The built-in receivers, and their gradients, from the Gram matrix A = UᴴU of the signals.

Three of them read the SINR off the diagonal of an inverse E, so that ln(1 + SINR_s) changes by
mᴴ·dA·m, where the `mixture` m is a multiple of E's column s.

    MMSE          E = (I + A)⁻¹                           1 + SINR = 1/E_ss
    SIC           the same, over sender s and the later   1 + SINR = 1/E_ss
    zero forcing  E = A⁻¹                                     SINR = 1/E_ss
"""

import math

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.joint.kernel.algebra import (
    add,
    clear,
    eliminate,
    inner,
    power_of,
    scaled,
)
from wpcnsim.optimizers.joint.kernel.compiling import inlined
from wpcnsim.optimizers.joint.kernel.data import BITS_PER_NAT, MRC, SIC, ZERO_FORCING

_LOADING = 1e-13  # of A's diagonal, so that senders in line with each other leave it invertible
_FAINT = 1e-80


@inlined
def decode(
    receiver: int,
    uplink: Complexes,
    weighted: Complexes,
    count: int,
    gram: Complexes,
    mixture: Complexes,
    sinr: Floats,
) -> None:
    """Fill in `sinr` for the first `count` senders, and what `decode_back` needs."""
    for s in range(count):
        for other in range(s + 1):
            gram[s, other] = inner(uplink[s], weighted[other])
            gram[other, s] = gram[s, other].conjugate()
    if receiver == MRC:
        for s in range(count):
            sinr[s] = gram[s, s].real ** 2 / _unwanted(gram, count, s)
        return
    noise = _FAINT if receiver == ZERO_FORCING else 1.0
    for s in range(count):
        gram[s, s] = gram[s, s].real * (1 + _LOADING) + noise
    for s in range(count - 1, -1, -1):
        eliminate(gram, count, s, noise)
        if receiver == SIC:
            _read_column(receiver, gram, count, s, mixture, sinr)
    for s in range(0 if receiver == SIC else count):
        _read_column(receiver, gram, count, s, mixture, sinr)


@inlined
def _read_column(
    receiver: int, inverse: Complexes, count: int, s: int, mixture: Complexes, sinr: Floats
) -> None:
    error = inverse[s, s].real
    if receiver == ZERO_FORCING:
        sinr[s], scale = 1 / error, 1 / math.sqrt(error * (1 + error))
    else:
        sinr[s], scale = max(1 / error - 1, 0.0), 1 / math.sqrt(error)
    for row in range(count):
        mixture[s, row] = 0j if receiver == SIC and row < s else scaled(scale, inverse[row, s])


@inlined
def _unwanted(gram: Complexes, count: int, s: int) -> float:
    """Noise and interference behind the combiner u_s."""
    total = gram[s, s].real + _FAINT
    for other in range(count):
        if other != s:
            total += power_of(gram[s, other])
    return float(total)


@inlined
def decode_back(
    receiver: int,
    count: int,
    gram: Complexes,
    mixture: Complexes,
    sinr: Floats,
    per_bit: Floats,
    gram_back: Complexes,
) -> None:
    """The transpose of the G for which Σ per_bit · efficiency changes by tr(G·dA)."""
    for row in range(count):
        clear(gram_back[row])
    for s in range(count):
        per_nat = BITS_PER_NAT * per_bit[s]
        if receiver != MRC:
            for row in range(count):
                factor = scaled(per_nat, mixture[s, row].conjugate())
                add(gram_back[row, :count], factor, mixture[s])
            continue
        per_unwanted = -per_nat * sinr[s] / (1 + sinr[s]) / _unwanted(gram, count, s)
        gram_back[s, s] += per_unwanted
        gram_back[s, s] += 2 * per_nat * sinr[s] / (1 + sinr[s]) / (gram[s, s].real + _FAINT)
        for other in range(count):
            if other != s:
                gram_back[s, other] += scaled(per_unwanted, gram[other, s])
                gram_back[other, s] += scaled(per_unwanted, gram[s, other])
