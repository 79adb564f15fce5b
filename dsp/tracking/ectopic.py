"""Beats of another shape, which the template does not match.

A ventricular beat is two or three times as wide as a normal one, and may point anywhere. So wherever the train leaves
a vacancy, the signal less its normal beats is filtered with a complex wavelet of that width. Each output is weighed
against the noise around it: as a complex of any shape, and as one of the shape that earlier vacancies held. The best of
a vacancy is offered to the rhythm model as one more peak, with the evidence of the vacancies before it that held one as
long after their beat. So a plain complex counts at once, and a faint one when it recurs.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsp.kernel import kernel
from dsp.tracking.cancel import mean_complex, without_complexes
from dsp.tracking.likelihood import RATIO, Observations
from dsp.tracking.matching import NOISE_REACH
from dsp.tracking.profile import Profile
from dsp.tracking.remnants import offsets_from
from dsp.tracking.train import EXPECTED, HEIGHT, ODD, SEEN_HEIGHT, TIME, UNDER_QRS, Train, near

TYPICAL = 0.65  # a beat under this share of the expected height, or as far over it, may be of another shape
VACANT = 1.3  # usual intervals without a typical beat, after which there is room for an odd one
LATEST = 1.1  # usual intervals after the beat before it
WIDTH, RADIANS = 2.5, 1.5  # the wavelet's width over that of a normal complex, and how far it turns in one width
SIZES = (0.12, 40.0)  # its filtered energy over a normal beat's: P waves are smaller, and artefacts often larger
USUAL_NOISE = 0.05  # the weight of far outputs beside near ones, and of white noise in each lead
TAILS = 1.3  # the noise is taken to be this much more powerful, as it is not Gaussian
NEW_SHAPE = 5.0  # nats that it costs: for each lead, and once more for all
PLAIN = 4.5  # nats for a complex to be offered
CERTAIN = 11.0  # and the most: it then outweighs a pause or a hidden beat, but is not put into a steady rhythm
ABSENT = -1.0  # a complex with fewer nats of its own gains nothing from earlier ones
FAINT = 2 * CERTAIN  # a plainer one, such as a beat of the mother's that was missed, says nothing of faint ones
USUAL_SHAPE = 0.3  # nats for each squared height of a normal peak: under a half, as its size is wrong
VACANCY = 0.5  # nats that each vacancy takes from a run of complexes, so that noise adds up to none

# In samples.
STRIDE = 6  # between outputs
REFRACTORY = 120  # after the beat before it, which leaves out that beat's T wave
PAUSE = 140  # before the next normal beat, at least
COUPLING = 10  # the spread of the time from a beat to the ectopic one that it sets off
MEMORY = 20_000  # of earlier vacancies
HER_REACH = 65  # on each side of her beat, as an ectopic one of hers is wide too


@dataclass(frozen=True, slots=True, eq=False)
class _Complex:
    """The best of a vacancy."""

    time: float
    coupling: float  # the time since the beat before it
    output: np.ndarray
    height: float
    own: float  # nats
    nats: float  # with those of its run


class OddComplexes:
    """The recent ones of one heart. Times are sample numbers."""

    def __init__(self, profile: Profile) -> None:
        self._plain: list[_Complex] = []
        self._slow, width = profile.slow, WIDTH * profile.seed_width
        taps = np.arange(-int(WIDTH * width), WIDTH * width, 2) / width
        self._wavelet = np.exp(-(taps**2) / 2 + 1j * RADIANS * taps)
        self._best: list[_Complex] = []
        self._settled = -np.inf

    def look(self, signal: np.ndarray, origin: int, train: Train, maternal: np.ndarray) -> bool:
        """Judges the newest vacancies afresh. Returns whether the offer has changed. `maternal` were cancelled."""
        end, since = origin + len(signal), max(self._settled, origin)
        self._settled, vacancies = end - PAUSE, _vacancies(train.beats, since, end, self._slow)
        until = min(since, vacancies[0, 0] + REFRACTORY) if len(vacancies) else since
        self._best = [each for each in self._best if end - MEMORY < each.time < until]
        if len(vacancies) and len(normal := train.since(origin).likely_times - origin):
            outputs, sizes = self._outputs(signal, normal)
            times = origin + STRIDE * np.arange(len(outputs), dtype=float)
            under, sized = near(times, maternal, HER_REACH), (sizes > SIZES[0]) & (sizes < SIZES[1])
            for before, last in vacancies:
                if len(rows := np.flatnonzero(sized & (times > before + REFRACTORY) & (times < last))):
                    beats = np.array([each.time for each in self._best if each.nats > PLAIN])
                    quiet = (sizes > 0) & ~near(times, beats, len(self._wavelet) * 2)
                    noise = _noise(outputs, rows, under, quiet, len(self._wavelet) * 2)
                    self._best.append(self._weigh(outputs[rows], noise, times[rows], before, maternal))
        before = [each for each in self._plain if each.time > origin]
        self._plain = [each for each in self._best if each.time > origin and each.nats > PLAIN]
        return self._plain != before

    def offer(self, seen: Observations) -> Observations:
        """The same with the plain complexes among the peaks. A certain one outweighs the peak that it raised.

        One that explains less of the signal than that peak does is a normal beat in noise.
        """
        rows = [
            (each.time, each.height, each.height, 1, STRIDE * np.exp(min(each.nats, CERTAIN)))
            for each in self._plain
            if each.time > seen.origin + UNDER_QRS and each.own > _usual_nats(seen.peaks, each.time)
        ]
        if not rows:
            return seen
        odd, peaks = np.array(rows), seen.peaks.copy()
        raised = near(peaks[:, TIME], odd[:, TIME], UNDER_QRS)
        peaks[raised, RATIO] = np.minimum(peaks[raised, RATIO], np.exp(CERTAIN - PLAIN))
        peaks = np.concatenate((peaks, odd))
        return replace(seen, peaks=peaks[peaks[:, TIME].argsort()])

    def _outputs(self, signal: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wavelet's, without the beats at `normal`; and the energy of each over that of such a beat."""
        usual = mean_complex(signal, normal)
        outputs = _filtered(without_complexes(signal, normal, usual), self._wavelet)
        padding = np.zeros((len(self._wavelet), usual.shape[1]))
        of_usual = _filtered(np.concatenate((padding, usual, padding)), self._wavelet)
        return outputs, (abs(outputs) ** 2).sum(axis=1) / ((abs(of_usual) ** 2).sum(axis=1).max() + 1e-100)

    def _weigh(
        self, outputs: np.ndarray, noise: np.ndarray, times: np.ndarray, before: float, maternal: np.ndarray
    ) -> _Complex:
        inverse = np.linalg.inv(TAILS * noise)
        white = np.einsum("rab,rb->ra", inverse, outputs)
        energies = (outputs.conj() * white).real.sum(axis=1)
        nats = energies - NEW_SHAPE * (outputs.shape[1] + 1)
        if self._best:
            held = (1 + np.tanh([each.own / 2 for each in self._best])) / 2 + 1e-9  # the chance that each was a beat
            shapes = np.array([each.output for each in self._best])
            values, vectors = np.linalg.eigh((shapes.T * held / held.sum()) @ shapes.conj())
            shape = vectors[:, -1] * np.sqrt(values[-1])
            a = np.sqrt((inverse @ shape @ shape.conj()).real)
            z, variance = abs(white @ shape.conj()) / a, 1 + 0.1 * a * a
            known = z * z - (z - a) ** 2 / variance - np.log(variance * (1 + 4 * np.pi * a * z)) / 2  # at any phase
            nats = np.maximum(nats, known + np.log(held.mean()))
        total = nats + (nats > ABSENT) * self._run(times, before, maternal)
        best = total.argmax()
        height = np.sqrt(2 * energies[best])
        return _Complex(times[best], times[best] - before, outputs[best], height, nats[best], total[best])

    def _run(self, times: np.ndarray, before: float, maternal: np.ndarray) -> np.ndarray:
        """For each time, the nats that the newest vacancies held a faint complex as long after their beat.

        One at the same offset from the mother's beats does not count, since it may be hers.
        """
        earlier = np.array([(each.time, each.coupling, each.own) for each in self._best]).reshape(-1, 3)
        then, couplings, own = np.ascontiguousarray(earlier.T)
        hers = np.nan_to_num(_alike(offsets_from(times, maternal)[:, 0], offsets_from(then, maternal)[:, 0]))
        nats = _alike(times - before, couplings) * (1 - hers) * np.minimum(own, PLAIN) * (own < FAINT)
        return np.minimum((nats - VACANCY)[:, ::-1].cumsum(axis=1).max(axis=1, initial=0), CERTAIN)


def _usual_nats(peaks: np.ndarray, time: float) -> float:
    """For a complex of the usual shape at about this time, of any size that counts as seen."""
    height = peaks[np.abs(peaks[:, TIME] - time) < UNDER_QRS, HEIGHT].max(initial=0)
    return float(USUAL_SHAPE * height**2 if height > SEEN_HEIGHT else -np.inf)


def _alike(delays: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.exp(-(((delays[:, None] - others) / COUPLING) ** 2) / 2)


def _noise(outputs: np.ndarray, rows: np.ndarray, under: np.ndarray, quiet: np.ndarray, own: int) -> np.ndarray:
    """For each row, the covariance of the `quiet` outputs around it, beyond `own` samples.

    Those `under` the mother's QRS count only for a row that is under one too.
    """
    leads, apart = outputs.shape[1], STRIDE * np.abs(rows[:, None] - np.arange(len(outputs)))
    around = np.maximum(1 - apart / (2 * NOISE_REACH), 0) + USUAL_NOISE
    weights = np.where(under, under[rows, None], around) * (apart > own) * quiet
    products = (outputs[:, :, None] * outputs[:, None].conj()).reshape(len(outputs), -1).view(float)
    means = (weights @ products / (weights.sum(axis=1, keepdims=True) + 1e-9)).view(complex)
    return means.reshape(-1, leads, leads) * (1 + USUAL_NOISE * np.eye(leads)) + 1e-100 * np.eye(leads)


@kernel
def _vacancies(beats: np.ndarray, since: float, end: int, slow: float) -> np.ndarray:
    """Rows of a beat that no typical one follows in time, and the last place for an odd one, from `since` on."""
    rows, first, typical = np.empty((len(beats), 2)), len(beats), np.inf
    for i in range(len(beats) - 1, 0, -1):
        time, height, expected = beats[i, TIME], beats[i, HEIGHT], beats[i, EXPECTED]
        usual = (time - beats[max(i - 4, 0), TIME]) / min(i, 4)
        last = min(time + LATEST * usual, typical - PAUSE)
        if last < since:
            break
        if min(typical, end) - time > min(VACANT * usual, slow):
            first -= 1
            rows[first, 0], rows[first, 1] = time, last
        if max(SEEN_HEIGHT, TYPICAL * expected) < height < expected / TYPICAL and not beats[i, ODD]:
            typical = time
    return rows[first:]


@kernel
def _filtered(signal: np.ndarray, wavelet: np.ndarray) -> np.ndarray:
    """A row for every STRIDE samples; 0 where a sample is missing. The wavelet has a tap at every second sample."""
    reach, outputs = len(wavelet) - 1, np.zeros((len(signal) // STRIDE, signal.shape[1]), np.complex128)
    for n in range(reach // STRIDE + 1, (len(signal) - reach) // STRIDE):
        for c in range(signal.shape[1]):
            total = 0j
            for k in range(reach + 1):
                total += wavelet[k] * signal[n * STRIDE - reach + 2 * k, c]
            if not np.isnan(total.real):
                outputs[n, c] = total
    return outputs
