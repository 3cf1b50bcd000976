"""Synthetic artifacts and rhythms, to add to real recordings for training and tests."""

from collections.abc import Callable, Sequence

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.signal.chunks import Layout
from edge_runtime.signal.electrodes import position

Random = np.random.Generator
# Each gives electrodes x samples of microvolts, from the times in seconds and the electrodes' places.
Artifact = Callable[[Random, Floats, Floats], Floats]
MIXED, SPIKE_WAVE = "mixed-artifacts", "spike-and-wave"


def _between(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _phase(random: Random, time: Floats, low_hz: float, high_hz: float, by: Sequence[float] = (0, 0.1, 0.3)) -> Floats:
    """Cycles so far, at a rate that is steady or wanders `by` one of these shares."""
    wander = random.choice(by) * _band_noise(random, time, 1, 0.05, 0.6)[0]
    return np.asarray(np.cumsum(_between(random, low_hz, high_hz) * np.exp(wander)) * time[1] + random.random())


def _band_noise(random: Random, time: Floats, rows: int, low_hz: float, high_hz: float) -> Floats:
    hertz = np.fft.rfftfreq(len(time), time[1])
    shape = 1 / (1 + ((hertz - (low_hz + high_hz) / 2) / ((high_hz - low_hz) / 2)) ** 4)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal((rows, len(time)))) * shape, len(time))
    return np.asarray(noise / noise.std())


def _field(places: Floats, centres: Sequence[tuple[float, float]], width: float) -> Floats:
    near = [np.exp(-((places - centre) ** 2).sum(axis=1) / width**2) for centre in centres]
    return np.asarray(np.max(near, axis=0))[:, None]


def _one_electrode(random: Random, places: Floats, wave: Floats) -> Floats:
    return np.asarray(np.eye(len(places))[random.integers(len(places))][:, None] * wave * random.choice([-1, 1]))


def electrode_swings(random: Random, time: Floats, places: Floats) -> Floats:
    phase = 2 * np.pi * _phase(random, time, 0.3, 6)
    wave = np.tanh(_between(random, 0.3, 8) * np.sin(phase + random.uniform(0, 1) * np.sin(phase)))
    return _one_electrode(random, places, wave / wave.max() * _between(random, 50, 1500))


def electrode_pops(random: Random, time: Floats, places: Floats) -> Floats:
    wave = np.exp(-(_phase(random, time, 0.4, 4) % 1) / _between(random, 0.03, 0.5))
    return _one_electrode(random, places, wave * _between(random, 80, 2000))


def blinking(random: Random, time: Floats, places: Floats) -> Floats:
    phase = _phase(random, time, 0.5, 4)
    width = min(0.25, _between(random, 0.06, 0.16) * (phase[-1] - phase[0]) / time[-1])
    wave = np.exp(-(((phase % 1 - 0.5) / width) ** 2))
    field = _field(places, [(-0.3, 1.1), (0.3, 1.1)], random.uniform(0.5, 1.0)) * random.uniform(
        0.8, 1.2, (len(places), 1)
    )
    return np.asarray(field * wave * _between(random, 80, 500))


def _jaw(random: Random, places: Floats) -> Floats:
    field = 0.1 + _field(places, [(-1, 0.15), (1, 0.15)], random.uniform(0.5, 1.1))
    return np.asarray(field * random.uniform(0.6, 1.4, (len(places), 1)))


def _muscle(random: Random, time: Floats, rows: int) -> Floats:
    low = random.uniform(10, 25)
    own, shared = (_band_noise(random, time, count, low, random.uniform(40, 70)) for count in (rows, 1))
    return np.asarray(own + random.random() * shared)


def chewing(random: Random, time: Floats, places: Floats) -> Floats:
    phase = 2 * np.pi * _phase(random, time, 0.8, 2.4)
    bursts = np.maximum(0, np.sin(phase)) ** random.uniform(1, 4) * _muscle(random, time, len(places))
    sway = random.uniform(0, 1.5) * np.sin(phase + random.uniform(0, 2, (len(places), 1)))
    return np.asarray(_jaw(random, places) * (bursts + sway) * _between(random, 25, 200))


def jaw_clenching(random: Random, time: Floats, places: Floats) -> Floats:
    effort = np.exp(random.uniform(0, 0.6) * _band_noise(random, time, 1, 0.05, 1))
    return np.asarray(_jaw(random, places) * effort * _muscle(random, time, len(places)) * _between(random, 15, 120))


def strong_rhythm(random: Random, time: Floats, places: Floats) -> Floats:
    """A waking rhythm that waxes and wanes, as large and as slow as a child's can be."""
    hertz, half_width = random.uniform(7, 12), random.uniform(0.3, 1.2)
    centres = [(-0.4, -0.9), (0.4, -0.9), (0.0, -0.4), (-0.5, 0.0), (0.5, 0.0)]
    fields = np.hstack([_field(places, [centre], random.uniform(0.6, 1.3)) for centre in centres])
    sources = _band_noise(random, time, len(centres), hertz - half_width, hertz + half_width)
    return np.asarray(fields * [1, 1, 0.7, 0.3, 0.3] @ sources * _between(random, 15, 80))


def slow_background(random: Random, time: Floats, places: Floats) -> Floats:
    """Irregular theta and delta from many places at once, as in children and in drowsiness."""
    centres = [(x, y) for x, y in random.uniform(-0.9, 0.9, (16, 2)) - (0, random.uniform(0, 0.3))]
    fields = np.hstack([_field(places, [centre], random.uniform(0.3, 0.8)) for centre in centres])
    low, top = random.uniform(0.5, 5), random.uniform(7, 13)
    sources = _band_noise(random, time, len(centres), low, top)
    sources += random.uniform(0, 0.7) * _band_noise(random, time, len(centres), 1, random.uniform(15, 40))
    return np.asarray(fields @ sources * _between(random, 8, 60))


def spike_and_wave(random: Random, time: Floats, places: Floats) -> Floats:
    """The one pattern here that stands for a seizure. Absences keep stricter time than any in the patients' clips."""
    centre = random.uniform(-0.8, 0.8, 2) if random.random() < 0.5 else np.array([0.0, 0.45])
    distance = np.linalg.norm(places - centre, axis=1, keepdims=True)
    cycles = _phase(random, time, 2.3, 4.5, (0, 0.03, 0.1))
    phase = (cycles - random.uniform(0, 0.3) * distance * random.integers(2)) % 1
    width = random.uniform(0.008, 0.025) * (cycles[-1] - cycles[0]) / time[-1]
    spike = np.exp(-(((phase - random.uniform(0.2, 0.8)) / width) ** 2))
    wave = np.sin(2 * np.pi * phase) + random.choice([-1, 1]) * random.uniform(1, 3) * spike
    field = random.uniform(0.8, 1.2, (len(places), 1)) / (1 + distance) ** random.uniform(1, 2)
    return np.asarray(field * wave * _between(random, 120, 500))


ARTIFACTS: dict[str, Artifact] = {
    artifact.__name__.replace("_", "-"): artifact
    for artifact in (electrode_swings, electrode_pops, blinking, chewing, jaw_clenching, strong_rhythm, slow_background)
}
STRETCH_SECONDS = 24


def artifact_stretch(name: str, layout: Layout, seed: int, stretch: int) -> Floats:
    """Channels x samples for a recording's nth stretch. One of `ARTIFACTS` fills every other stretch, the rest all."""
    random, time = np.random.default_rng([seed, stretch]), np.arange(round(STRETCH_SECONDS * layout.rate)) / layout.rate
    if name in ARTIFACTS and (seed + stretch) % 2:
        return np.zeros((len(layout.channels), len(time)))
    electrodes = sorted({own for channel in layout.channels for own in channel.name.split("-")})
    name = random.choice([*ARTIFACTS, "strong-rhythm", "blinking"]) if name == MIXED else name
    artifact = spike_and_wave if name == SPIKE_WAVE else ARTIFACTS[name]
    signal = artifact(random, time, np.array([position(own) for own in electrodes]))
    signal = signal * np.minimum(1, 4 * np.minimum(time, time[-1] - time))
    ends = [[electrodes.index(own) for own in channel.name.split("-")] for channel in layout.channels]
    return np.array([signal[first] - signal[rest].sum(axis=0) for first, *rest in ends])
