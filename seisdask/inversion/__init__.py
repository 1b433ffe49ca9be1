"""Invert stacks and gathers for impedance, judge the results, and turn them into rock types."""

from seisdask.inversion.cross_validation import cross_validate
from seisdask.inversion.geology.fitting import fit_rocks
from seisdask.inversion.geology.maps import layer_maps
from seisdask.inversion.geology.predicting import classify, regress
from seisdask.inversion.judging import judge
from seisdask.inversion.layers.exporting import layer_horizons, layer_table
from seisdask.inversion.layers.inversion import layered
from seisdask.inversion.layers.prior import layered_prior
from seisdask.inversion.layers.refining import refine_prior
from seisdask.inversion.poststack.damping import choose_damping
from seisdask.inversion.poststack.linear import coloured, model_based, recursive
from seisdask.inversion.poststack.neural import genetic, train
from seisdask.inversion.poststack.sparse import sparse_spike
from seisdask.inversion.prestack.anomalies import avo_anomaly
from seisdask.inversion.prestack.azimuths import azimuthal_fit
from seisdask.inversion.prestack.geostatistical import geostatistical
from seisdask.inversion.prestack.joint_facies import joint_facies
from seisdask.inversion.prestack.modelling import model_gathers
from seisdask.inversion.prestack.offset_to_angle import angle_gathers
from seisdask.inversion.prestack.priors import elastic_prior
from seisdask.inversion.prestack.simultaneous import bayesian, simultaneous
from seisdask.inversion.prestack.stacking import angle_stacks, intercept_gradient

__all__ = [
    "angle_gathers",
    "angle_stacks",
    "avo_anomaly",
    "azimuthal_fit",
    "bayesian",
    "choose_damping",
    "classify",
    "coloured",
    "cross_validate",
    "elastic_prior",
    "fit_rocks",
    "genetic",
    "geostatistical",
    "intercept_gradient",
    "joint_facies",
    "judge",
    "layer_horizons",
    "layer_maps",
    "layer_table",
    "layered",
    "layered_prior",
    "model_based",
    "model_gathers",
    "recursive",
    "refine_prior",
    "regress",
    "simultaneous",
    "sparse_spike",
    "train",
]
