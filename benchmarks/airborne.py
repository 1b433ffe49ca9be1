"""AEM inversion beside SimPEG, in soundings per CPU second, and on a million soundings."""

import contextlib
import gc
import io
import logging
import warnings
from pathlib import Path

import numpy as np

import seisdask as sd
from benchmarks.inputs import field_data, scratch
from benchmarks.tables import at_least, growth, table
from benchmarks.timing import SEISDASK, call_cost, one_thread, process_cost, python_call
from seisdask.core.aem_systems import system_of
from tests.support.aem_field import open_survey

PEER_SOUNDINGS = 12


def simulation(system, height, thicknesses):
    """In the time domain SimPEG gets its cheapest set-up: a dipole, one pulse, gate centres."""
    from simpeg import maps
    from simpeg.electromagnetics import frequency_domain as fd
    from simpeg.electromagnetics import time_domain as td

    earth = {"thicknesses": thicknesses, "rhoMap": maps.ExpMap(nP=len(thicknesses) + 1)}
    sources, place = [], np.array([0, 0, height])
    for pair in system.coils:
        axis = {"HCP": "z", "VCX": "x"}[pair.orientation]
        receivers = [
            fd.receivers.PointMagneticFieldSecondary(
                np.array([[pair.separation, 0, height]]),
                orientation=axis,
                data_type="ppm",
                component=part,
            )
            for part in ("real", "imag")
        ]
        sources.append(
            fd.sources.MagDipole(receivers, pair.frequency, location=place, orientation=axis)
        )
    if sources:
        signs = np.repeat([-1 if pair.orientation == "VCX" else 1 for pair in system.coils], 2)
        return fd.Simulation1DLayered(survey=fd.Survey(sources), **earth), signs
    [moment] = system.moments
    receiver = td.receivers.PointMagneticFluxTimeDerivative(
        np.array([[moment.behind, 0, height + moment.above]]),
        np.mean(moment.gates, axis=1),
        orientation="z",
    )
    pulse = td.sources.PiecewiseLinearWaveform(*np.array(moment.waveform[:-1]).T)
    source = td.sources.MagDipole([receiver], location=place, orientation="z", waveform=pulse)
    return td.Simulation1DLayered(survey=td.Survey([source]), **earth), -1


def bare_gauss_newton(modeller, data, noise, start):
    """SimPEG's response and Jacobian in a dense loop, with our prior."""
    index = np.arange(len(start))
    precision = np.linalg.inv(1.5**2 * np.exp(-np.abs(index[:, None] - index) / 5))

    def judged(model):
        residuals = (data - modeller.dpred(model)) / noise
        return residuals @ residuals + (model - start) @ precision @ (model - start), residuals

    model, (cost, residuals) = start, judged(start)
    for _ in range(15):
        slopes, before = np.asarray(modeller.getJ(model)) / noise[:, None], cost
        pull = slopes.T @ residuals - precision @ (model - start)
        step = np.linalg.solve(slopes.T @ slopes + precision, pull)
        for length in min(1, 2 / np.abs(step).max()) * 0.4 ** np.arange(5):
            if (tried := judged(model + length * step))[0] < before:
                model, (cost, residuals) = model + length * step, tried
                break
        if cost > 0.99 * before:
            break
    return residuals


def standard_inversion(modeller, data, noise, start):
    import discretize
    import simpeg
    from simpeg import directives

    observed = simpeg.data.Data(modeller.survey, dobs=data, standard_deviation=noise)
    problem = simpeg.inverse_problem.BaseInvProblem(
        simpeg.data_misfit.L2DataMisfit(data=observed, simulation=modeller),
        simpeg.regularization.WeightedLeastSquares(
            discretize.TensorMesh([len(start) * [1.0]]),
            alpha_s=0.04,
            alpha_x=1.0,
            reference_model=start,
        ),
        simpeg.optimization.InexactGaussNewton(maxIter=15, cg_maxiter=15),
    )
    schedule = [
        directives.BetaEstimate_ByEig(beta0_ratio=1.0, random_seed=0),
        directives.BetaSchedule(coolingFactor=3, coolingRate=1),
        directives.TargetMisfit(chifact=1.0),
    ]
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        model = simpeg.inversion.BaseInversion(problem, schedule).run(start)
    return (data - modeller.dpred(model)) / noise


def race(title, ds, target):
    count, system = ds.sizes["sounding"], system_of(ds)
    section = sd.aem.invert(ds).compute()
    good = np.flatnonzero(section["status"] == 0)
    chosen = good[np.linspace(0, len(good) - 1, PEER_SOUNDINGS).astype(int)]
    level = (
        sd.aem.apparent_resistivity(ds)["half_space_resistivity"].compute().groupby("line").median()
    )
    drivers = {
        "SimPEG, bare loop": bare_gauss_newton,
        "SimPEG, its own driver": standard_inversion,
    }
    misfits = {name: [] for name in drivers} | {"seisdask": section["misfit"].values[chosen]}

    def peer(name, at):
        one = ds.isel(sounding=at)
        modeller, signs = simulation(system, float(one["height"]), np.diff(section["depth"]))
        start = np.full(30, np.log(float(level.sel(line=one["line"]))))
        residuals = drivers[name](
            modeller, signs * one["response"].values, one["noise"].values, start
        )
        misfits[name].append(np.sqrt(np.mean(residuals**2)))

    simulation(system, 30, np.ones(29))[0].dpred(np.ones(30))
    gc.collect()
    gc.freeze()  # SimPEG collects garbage at every evaluation, and is not to pay for our imports.
    seconds = dict.fromkeys(["seisdask", *drivers], 0.0)
    for turn in np.array_split(chosen, 3):
        seconds["seisdask"] += (
            call_cost(lambda: sd.aem.invert(ds).compute()).cpu_seconds / count / 3
        )
        for name, at in ((name, at) for name in drivers for at in turn):
            seconds[name] += call_cost(lambda n=name, a=at: peer(n, a)).cpu_seconds / len(chosen)
    for name, each in seconds.items():
        ratio, is_peer = each / seconds["seisdask"], name in drivers
        yield (
            name if is_peer else f"{title}: {name}",
            1 / each,
            ratio,
            at_least(ratio, target if is_peer else None),
            f"{np.median(misfits[name]):.2f}",
        )


@one_thread()
def speed():
    logging.getLogger("SimPEG").disabled = True
    with scratch() as folder:
        coils, pulses = (
            open_survey(n, field_data("aem"), folder).load() for n in ("resolve", "skytem")
        )
    first = int(np.argmax(pulses["line"].values == 2010))
    rows = [
        *race("Frequency domain", coils, 250),
        *race("Time domain", pulses.isel(sounding=slice(first, first + 1200)), 500),
    ]
    table(("", "Soundings per CPU s", "Ratio", "Target", "Median RMS"), rows)


def deliver(lines, target):
    survey = sd.synthetic.aem_survey(soundings=2500, lines=lines, only="coils")
    sd.save(survey[["x", "y", "elevation", "height", "response"]], target)


def tenfold():
    system = Path(__file__).parents[1] / "recipes/systems/six_coil_pairs.toml"
    costs = {"Convert": [], "Invert": []}
    for lines in (1, 40, 400):  # The first only compiles.
        with scratch() as folder:
            text, store, section = (folder / n for n in ("a.xyz", "a.zarr", "section.zarr"))
            process_cost(python_call("airborne.deliver", lines, text))
            costs["Convert"].append(
                process_cost([*SEISDASK, "convert", text, store, "--system", system])
            )
            costs["Invert"].append(process_cost([*SEISDASK, "aem", "invert", store, section]))
    growth(("100,000", "1,000,000"), {name: runs[1:] for name, runs in costs.items()})
