"""Inputs and arguments with which the contract test calls each method of this family."""

import functools

import seisdask as sd
from tests.support import elastic
from tests.support.reservoir import small

SHORT_WAVELET = 1e4 * elastic.WAVELET.sel(lag=slice(-24, 24))


@functools.cache
def _prior():
    return sd.inversion.layered_prior(small().stack, **layered_prior(None)).compute()


@functools.cache
def _rocks():
    return sd.inversion.fit_rocks(**fit_rocks(None))


@functools.cache
def _gathers(method):
    gathers = elastic.small().gathers.isel(inline=slice(21), crossline=[1], time=slice(130, 160))
    gathers["amplitude"] = gathers["amplitude"].astype(float)
    if method == "angle_gathers":
        return gathers.rename(angle="offset").assign_coords(offset=[100, 300, 500, 700])
    if method == "azimuthal_fit":
        sectors = abs(gathers["amplitude"][:, :, [0, 1, 2, 3, 0]]).rename(angle="azimuth") + 1000
        azimuths = ("azimuth", [0, 36, 72, 108, 144], {"units": "degrees"})
        return sectors.assign_coords(azimuth=azimuths).to_dataset(name="vp_vs")
    if method in ("model_gathers", "avo_anomaly"):
        return (
            elastic.small().background[list(elastic.NAMES)].sel(gathers.drop_dims("angle").indexes)
        )
    return gathers


def survey(method):
    if getattr(sd.inversion, method).__module__.split(".")[2] == "prestack":
        return _gathers(method)
    if method in ("layer_table", "layer_horizons"):
        return _prior()[["layer_impedance", "boundary_time", "x", "y"]]
    if method in ("classify", "regress", "layer_maps"):
        return _prior()[["impedance", "x", "y"]]
    return small().stack


def layered_prior(ds):
    return {"ties": small().ties, "horizons": small().horizons, "frame_ms": (300, 500)}


def layered(ds):
    return {"prior": _prior(), "stacking_base": 5}


def refine_prior(ds):
    return {"prior": _prior()}


def fit_rocks(ds):
    groups = {"layering": small().horizons, "group_boundaries": (1,)}
    return {
        "ties": small().ties,
        "log": "PHIE",
        "facies_log": "PHIE",
        "facies_cutoffs": (0.27,),
        **groups,
    }


def classify(ds):
    return {"rocks": _rocks(), "layering": small().horizons}


regress = layer_maps = classify


def recursive(ds):
    return {"background": small().background}


def coloured(ds):
    return {"ties": small().ties}


def model_based(ds):
    return {"wavelet": small().tie, "background": small().background, "lateral_smoothing": 0.1}


def sparse_spike(ds):
    return {"wavelet": small().tie, "background": small().background, "iterations": 20}


def train(ds):
    return {"ties": small().ties, "generations": 3}


def genetic(ds):
    return {"network": sd.inversion.train(**train(ds)), "background": small().background}


def choose_damping(ds):
    return {"wavelet": small().tie, "background": small().background, "ties": small().ties}


def judge(ds):
    return {"ties": small().ties, "background": small().background}


def cross_validate(ds):
    return {"ties": small().ties}


def angle_gathers(ds):
    return {"velocity": 2800}


def angle_stacks(ds):
    return {"edges": (0, 20, 40)}


def model_gathers(ds):
    return {"wavelet": elastic.WAVELET}


def avo_anomaly(ds):
    return {"acoustic": elastic.small().background, "trend": (0.9, 0)}


def elastic_prior(ds):
    return {"ties": elastic.small().ties, "facies_log": "FACIES"}


def bayesian(ds):
    return {"wavelet": SHORT_WAVELET, "background": elastic.small().background}


def simultaneous(ds):
    return bayesian(ds) | {"lateral_smoothing": 1}


def joint_facies(ds):
    return {"wavelet": SHORT_WAVELET, "prior": elastic.small().prior, "iterations": 1}


def geostatistical(ds):
    return bayesian(ds) | {
        "lateral_range": 200,
        "bin_size": 25,
        "realisations": 2,
        "percentiles": (),
    }
