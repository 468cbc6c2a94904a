"""What a device that listens can decode, and what an eavesdropper leaves of any stream.

Signals that carry only energy are known to everyone, and so disturb no listener. The descent traces
`excess` and `secret`, so they must not branch on a value.
"""

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints

NOBODY, FROM_HAP = -1, -2  # in place of the device that one listens to


def heard(
    listens_to: Ints, senders: Ints, from_hap_w: Floats, by_peer_w: Floats, noise_w: Floats
) -> Floats:
    """Each listener's bit/s/Hz, with all other streams as noise. Shaped (interval, device).

    `by_peer_w` is shaped (interval, device, sender), for the `senders`.
    """
    on_downlink = listens_to == FROM_HAP
    from_hap_w = from_hap_w * on_downlink.any(1, keepdims=True)
    is_wanted = listens_to[..., None] == senders[:, None]
    wanted_w = from_hap_w * on_downlink + (by_peer_w * is_wanted).sum(-1)
    unwanted_w = from_hap_w * ~on_downlink + (by_peer_w * ~is_wanted).sum(-1)
    efficiency: Floats = np.log1p(wanted_w / (unwanted_w + noise_w)) / np.log(2)
    return efficiency


def leaked(snr: Floats, of_hap: Complexes, listens_to: Ints | None) -> Floats:
    """The eavesdropper's bit/s/Hz of each sender's stream, and of each downlink at its listener.

    `snr` is each sender's over all its antennas, and `of_hap` the covariance of the HAP's signal
    over its noise. Nothing else disturbs it, so the secrecy holds whatever its receiver.
    """
    nats = np.log1p(snr)
    if listens_to is not None and (on_downlink := listens_to == FROM_HAP).any():
        nats += on_downlink * np.log1p(np.linalg.eigvalsh(of_hap).clip(0)).sum(1, keepdims=True)
    efficiency: Floats = nats / np.log(2)
    return efficiency


def secret(
    efficiency: Floats, overheard: Floats, listens_to: Ints | None, rounding: float | None = None
) -> Floats:
    """Of each sender's at the HAP, and each listener's: what the eavesdropper's leaves of it."""
    if listens_to is not None:
        rows, own = np.indices(listens_to.shape)
        overheard = overheard[rows, np.where(listens_to >= 0, listens_to, own)]
    return excess(efficiency, overheard, rounding)


def excess(own: Floats, rival: Floats, rounding: float | None = None) -> Floats:
    """max(own − rival, 0). Under the share `rounding` of `own`, a slope is left for a descent."""
    lead = own - rival
    if rounding is None:
        return np.where(lead > 0, lead, 0.0)
    corner = rounding * own
    return np.where(lead > corner, lead, corner * corner / (2 * corner - lead + 1e-100))
