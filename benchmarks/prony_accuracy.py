"""The figures of accuracy in docs/prony.md."""

import numpy as np

import seisdask as sd
from benchmarks.inputs import field_data
from benchmarks.tables import table
from seisdask.prony.status import Status
from tests.support import cosines as truth
from tests.support.cosines import PUBLISHED, cosines, noisy, relative_error, survey

LINES = {
    "F3": ("wells/f3/f3_il362.sgy", "wells/f3/horizons_il362.csv"),
    "Penobscot": ("wells/penobscot/penobscot_xl1155.sgy", "wells/penobscot/horizons_xl1155.csv"),
}


def noise() -> None:
    rows = []
    for options in ({}, {"pencil_share": 0.5}, {"refine": True}, {"solver": "least_squares"}):
        ratios = []
        for decibels in (40, 20, 10):
            traces, sigma = noisy(cosines(PUBLISHED, 200, 2).sum(0), decibels, 5000)
            modes = sd.prony.decompose(survey(traces, 2), order=6, intervals_ms=(0, 400), **options)
            errors = np.sqrt(np.mean(truth.misses(modes, PUBLISHED) ** 2, axis=0))
            ratios.append(np.max(errors / truth.cramer_rao(PUBLISHED, 200, 2, sigma)))
        rows.append((str(options), *ratios))
    table(("Worst RMS error over its bound", "40 dB", "20 dB", "10 dB"), rows)


def filtering() -> None:
    cut, rows = {"order": "auto", "refine": True}, []
    cases = {
        "sliding": (0, {}),
        "onsets, sliding": ((0, 200, 100), {}),
        "onsets, cut at them": ((0, 200, 100), {"intervals_ms": (0, 100, 200, 1000), **cut}),
        "cut 12 ms late": ((0, 200, 100), {"intervals_ms": (0, 112, 212, 1000), **cut}),
    }
    for name, (onsets, options) in cases.items():
        parts, errors = cosines(PUBLISHED, 250, 4, onsets), []
        for decibels in (40, 20):
            modes = sd.prony.decompose(survey(noisy(parts.sum(0), decibels, 100)[0]), **options)
            kept = sd.prony.reconstruct(modes, frequency=(20, 30))["amplitude"]
            errors.append(relative_error(kept, parts[2]))
        rows.append((name, *errors))
    table(("Error of the 25 Hz cosine", "40 dB", "20 dB"), rows)


def quality() -> None:
    ds = survey([truth.absorbed(q) for q in (20, 50, 100, 200, np.inf)], 2)
    found = sd.prony.spectral_ratio(ds, intervals_ms=(400, 800))["q"].to_numpy()[:, 0]
    rows = [("spectral_ratio", *(f"{q:.5g}" for q in found))]
    for start in (800, 760, 736):
        modes = sd.prony.decompose(ds, intervals_ms=(start, start + 128))
        found = sd.prony.attributes(modes, maps=True)["modal_q"].to_numpy()[:, 0]
        rows.append((f"modal_q from {start} ms", *found))
    table(("True Q", "20", "50", "100", "200", "No loss"), rows)


def field() -> None:
    rows = []
    for name, (line, picks) in LINES.items():
        ds = sd.open(field_data(line)).load()
        horizons = sd.wells.place_horizons(ds, horizons=sd.wells.read_horizons(field_data(picks)))
        for title, where in ((name, {}), (f"{name}, horizons", {"horizons": horizons})):
            options = {}, {"solver": "svd"}, {"order": 16}
            found = [sd.prony.decompose(ds, **where, **option).compute() for option in options]
            cancelling = 100 * float((found[0]["status"] == Status.CANCELLING).mean())
            misfits = (f"{float(modes['misfit'].median()):.5f}" for modes in found)
            rows.append((title, found[0]["misfit"].size, *misfits, cancelling))
    table(("Median misfit", "Windows", "Pencil", "SVD", "Order 16", "Cancelling, %"), rows)

    shot = sd.open(field_data("shots/soda_lakes_3d.sgy")).isel(trace=slice(960, 1056)).load()
    shot = shot.isel(trace=shot["amplitude"].to_numpy().any(axis=1))
    modes = sd.prony.decompose(shot).compute()
    rebuilt = relative_error(sd.prony.reconstruct(modes)["amplitude"], shot["amplitude"].to_numpy())
    row = "Soda Lakes, shot 1011", float(modes["misfit"].median()), rebuilt
    table(("Misfit", "Per window", "Per trace"), [row])


if __name__ == "__main__":
    for part in (noise, filtering, quality, field):
        part()
