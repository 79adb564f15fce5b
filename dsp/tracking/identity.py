"""Whose heart a train is. That there is one at all is for `evidence` to show.

The weights here were fitted to labelled trains: of real and simulated fetuses, and of adults in recorded noise.
"""

from enum import Enum, auto

import numpy as np

from dsp.tracking.morphology import Morphology, is_qrs, share_in_input, tone_share
from dsp.tracking.mother import CLEAR_HEIGHT, Mother
from dsp.tracking.profile import FETAL, MATERNAL
from dsp.tracking.remnants import is_harmonic, is_phase_locked
from dsp.tracking.residual import Residual
from dsp.tracking.train import ODD, SEEN_HEIGHT, UNDER_QRS, Train, near

WIDEST = 1.15  # a fetal QRS has a `width` of about 0.5, an adult's 1.3, and a P wave or a ventricular beat over 2
PACED, WIDEST_BESIDE_PACED = 1.75, 1.0  # beside a wider QRS, as in pacing or heart block, her P waves may run free
NARROWEST = 0.45  # less tells no more, as noise can make any faint complex seem that narrow
CLEAR = (0.3, 3.6)  # of `_more_fetal` to take a train for the fetus; and to prefer it to a faster one that may be fetal
SWAP = -1.2  # and to take it for the mother
IN_INPUT = 0.5  # of a train at a multiple of her rate must show before she is cancelled
MEASURABLE_BEATS = 8
FAST = 300.0  # samples between beats: 100 bpm
LARGEST = 9.0  # see `_largest_fetus`


class Identity(Enum):
    FETUS = auto()
    MOTHER = auto()  # so the heart that was taken for hers is the fetus
    EITHER = auto()  # it is a heart with a fetal complex, but which of the two is the mother cannot be told
    NEITHER = auto()


def whose(train: Train, residual: Residual, mother: Mother) -> Identity:
    """A thoracic lead decides it. Without one, the fetus is the narrower, faster and smaller of two hearts."""
    times, left = train.likely_times, residual.left
    apart = _apart(times, mother) - left.start
    if is_phase_locked(times, mother.times) or (
        is_harmonic(times, mother.times) and share_in_input(left[:], residual.whole[:], apart) < IN_INPUT
    ):
        return Identity.NEITHER
    own, hers = Morphology.of(mother.cancelled(), left[:], apart, times), _hers(residual, mother)
    in_thorax, hers_in_thorax = mother.in_thorax(times), mother.in_thorax(mother.times)
    if not hers_in_thorax and (in_thorax or _more_fetal(own, hers) < SWAP):
        return Identity.MOTHER
    widest = (WIDEST if hers.width < PACED else WIDEST_BESIDE_PACED) * (1 - tone_share(left[:], apart))
    if in_thorax or own.width > widest or not is_qrs(left[:], apart):
        return Identity.NEITHER
    needed = CLEAR[own.interval > hers.interval and could_be_fetal(residual, mother)]
    plain = _more_fetal(own, hers) > needed and own.size_against(hers) < _largest_fetus(own, hers, mother)
    return Identity.FETUS if hers_in_thorax or plain else Identity.EITHER


def is_still_fetal(train: Train, residual: Residual, mother: Mother) -> bool:
    """Whether a followed train has kept a fetal complex. Its template could drift to something else."""
    times = train.times[(train.heights > SEEN_HEIGHT) & (train.beats[:, ODD] == 0)]
    if len(times) < MEASURABLE_BEATS:
        return True
    return is_qrs(residual.left[:], _apart(times, mother) - residual.left.start) and not mother.in_thorax(times)


def could_be_fetal(residual: Residual, mother: Mother) -> bool:
    """Whether the heart that is taken for hers is fast and narrow enough to be a fetus larger than her."""
    if len(mother.times) < 3 or np.median(np.diff(mother.times[-9:])) > FAST or mother.in_thorax(mother.times):
        return False
    return _hers(residual, mother).width < WIDEST


def _more_fetal(own: Morphology, other: Morphology) -> float:
    """The log-odds, over about 3. Two hearts overlap most in size, and least in width."""
    narrower, faster = max(other.width, NARROWEST) / max(own.width, NARROWEST), other.interval / own.interval
    return float(np.log(narrower**3 * faster**2 / own.size_against(other)))


def _largest_fetus(own: Morphology, hers: Morphology, mother: Mother) -> float:
    """Over her size. The train may be the mother herself, beside artefacts or ectopic beats that are taken for her.

    That is the likelier, the wider and slower it is, and the fainter, wider, slower and more broken "her" train is.
    """
    clear, slow = min(mother.height / CLEAR_HEIGHT, 1), max(hers.interval / MATERNAL.usual, 1)
    adult = max(own.width, NARROWEST) * (np.clip(own.interval, FETAL.usual, FAST) / FETAL.usual) ** 3
    return float(LARGEST * clear / (adult * hers.width**2 * (slow * np.exp(1 - mother.coverage)) ** 5))


def _apart(times: np.ndarray, mother: Mother) -> np.ndarray:
    """The beats that are not under her QRS complex, if there are enough."""
    apart = times[~near(times, mother.times, UNDER_QRS)]
    return apart if len(apart) > 3 else times


def _hers(residual: Residual, mother: Mother) -> Morphology:
    return Morphology.of(mother.abdominal(), residual.whole[:], mother.times - residual.whole.start, mother.times)
