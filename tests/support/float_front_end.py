"""The front end in floating point, written for clarity: the reference for the integer core."""

import numpy as np

from farspeak_shared.features import filterbanks


def features(design, samples):
    """Whole frames only."""
    x = samples.astype(np.float64)
    length = design.frame_length
    spans = np.lib.stride_tricks.sliding_window_view(np.r_[x[0], x], length + 1)
    before, frames = np.split(spans[:: design.frame_step], [1], axis=1)
    centred = frames - frames.mean(axis=1, keepdims=True)
    energy = ((frames if design.dc_removal == "none" else centred) ** 2).sum(axis=1)
    if design.dc_removal == "mean":
        before, frames = before - frames.mean(axis=1, keepdims=True), centred
    before = before if design.emphasis_across_frames else frames[:, :1]
    frames = frames - design.pre_emphasis * np.hstack([before, frames[:, :-1]])

    phases = 2 * np.pi * np.arange(length) / (length - (design.window != "hann"))
    hann = 0.5 - 0.5 * np.cos(phases)
    window = {"hann": hann, "hamming": 0.08 + 0.92 * hann, "povey": hann**0.85}[design.window]
    if design.dc_removal == "windowed":
        frames = frames - np.average(frames, axis=1, weights=window)[:, None]
    power = np.abs(np.fft.rfft(frames * window, design.fft_size)) ** 2
    emphasis = np.abs(np.fft.rfft([1, -design.pre_emphasis], design.fft_size)) ** 2
    dither = design.dither**2 * (window**2).sum() * emphasis
    spectrum = np.sqrt(power) + np.sqrt(dither * np.pi / 4) if design.magnitude else power + dither
    bands = spectrum @ filterbanks.weights(design).T * design.gain

    values = np.log(remove_noise(bands) if design.remove_noise else bands)
    if design.rasta_pole:
        values = rasta(values, design.rasta_pole)
    if design.plp_order:
        values = plp(design, values)
    elif design.cepstrum_count:
        values = cosine_transform(values, design.transform)
    if design.cepstrum_count:
        values = values[:, : design.cepstrum_count]
    if lifter := design.lifter:
        values = values * (1 + lifter / 2 * np.sin(np.pi * np.arange(values.shape[1]) / lifter))
    if design.append_energy:
        values = np.c_[values, np.log(np.maximum(energy, 1))]
    return (values[:, design.order] if design.order else values).astype(np.float32)


def cosine_transform(logs, kind):
    count = logs.shape[1]
    cosines = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    if kind == "legacy":
        return (logs @ cosines - logs[:, :1] * cosines[0] / 2) / count
    cepstra = logs @ cosines * np.sqrt(2 / count)
    cepstra[:, 0] /= np.sqrt(2) if kind == "dct" else 1
    return cepstra


def remove_noise(bands):
    def lower_envelope(envelope, value):
        return envelope + (value - envelope) * np.where(value >= envelope, 0.005, 0.5)

    places = np.arange(bands.shape[1])
    near = np.abs(places[:, None] - places) <= 4
    power, noise, floor, peak = bands[0], bands[0] / 20, bands[0] / 20, 0
    gains = []
    for frame in bands:
        power = 0.7 * power + 0.3 * frame
        noise = lower_envelope(noise, power)
        signal = np.maximum(power - noise, 1)
        floor = lower_envelope(floor, signal)
        peak = 0.85 * peak
        masked = np.where(signal < 0.85 * peak, 0.2 * peak, signal)
        peak = np.maximum(peak, signal)
        gains.append(np.clip(np.maximum(masked, floor) / power, 1 / 20, 20))
    return bands * (np.array(gains) @ near / near.sum(axis=0))


def rasta(logs, pole):
    x = np.pad(logs, ((4, 0), (0, 0)), mode="edge")
    filtered = 0.1 * (2 * x[4:] + x[3:-1] - x[1:-3] - 2 * x[:-4])
    for t in range(1, len(filtered)):
        filtered[t] += pole * filtered[t - 1]
    return filtered


def plp(design, logs):
    """Solves the normal equations outright, and takes the cepstrum by its definition."""
    order, w2 = design.plp_order, (2 * np.pi * filterbanks.centres_hz(design)) ** 2
    equal_loudness = (w2 + 56.8e6) * w2**2 / ((w2 + 6.3e6) ** 2 * (w2 + 0.38e9))
    loudness = np.cbrt(np.exp(logs) * equal_loudness)
    loudness[:, [0, -1]] = loudness[:, [1, -2]]
    lags = np.fft.irfft(loudness)[:, : order + 1]
    toeplitz = lags[:, np.abs(np.arange(order)[:, None] - np.arange(order))]
    predictor = np.linalg.solve(toeplitz, lags[:, 1:, None])[..., 0]
    error = lags[:, 0] - (predictor * lags[:, 1:]).sum(axis=1)
    inverse = np.fft.rfft(np.c_[np.ones(len(lags)), -predictor], 1024)
    return np.fft.irfft(np.log(error[:, None] / np.abs(inverse) ** 2))[:, : order + 1]
