"""A slice shows what the checkpoint holds."""

import json

import numpy as np
import pytest

from hpcdual import read_run
from hpcdual.analysis.configuration import read_slice
from hpcdual.analysis.configuration_plot import plot_slice
from tests.launch import call_hpcdual

POINT = "--group SU3 --lattice 4x6x2x4 --beta 3 --mass 0.2 --mu-q 0.3 --gamma 1.7 --sweeps 20"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configuration") / "a"
    call_hpcdual("run", *POINT.split(), "--output", folder)
    return folder


@pytest.mark.parametrize(
    ("plane", "at", "shape"), [("x,t", "", (6, 4)), ("t x", "y = 1, z=3", (4, 6)), ("3,2", "t=2", (4, 2))]
)
def test_every_site_of_a_slice_holds_n_quarks_and_n_antiquarks(run, plane, at, shape):
    found = read_slice(run, plane, at)
    assert found.monomers.shape == shape and found.quark_flux.any()
    for sign, crossing in ((1, found.quarks_out), (-1, found.quarks_in)):
        held = found.monomers.astype(int) + found.dimers_out + crossing
        for axis in range(2):
            dimers, flux = found.dimers[..., axis], sign * found.quark_flux[..., axis]
            held += dimers + np.maximum(flux, 0) + np.roll(dimers + np.maximum(-flux, 0), 1, axis)
        assert np.all(held == 3)


def test_the_slices_add_up_to_the_last_row_of_the_series(run):
    slices = [read_slice(run, "x,t", f"y={y},z={z}") for y in range(2) for z in range(4)]
    series = read_run(run).series
    assert sum(each.counts()["monomers"] for each in slices) == series["monomers"][-1]
    assert sum(each.quark_flux[:, 0, 1].sum() for each in slices) == series["quark_number"][-1]
    slices += [read_slice(run, "y,t", f"x={x},z={z}") for x in range(6) for z in range(4)]
    slices += [read_slice(run, "z,t", f"x={x},y={y}") for x in range(6) for y in range(2)]
    excited = sum(each.counts()["excited plaquettes"] for each in slices)
    assert excited == series["plaquette_states"][-1, 0, 1:].sum() > 0


def test_the_picture_has_a_line_for_each_dimer(run):
    found = read_slice(run)
    *_, dimers = plot_slice(found).axes[0].collections
    inside = [line for line in dimers.get_segments() if line.min() > -0.5]
    assert len(inside) == found.counts()["dimers"] > 0


def test_the_command_writes_the_picture_and_prints_the_slice(run, tmp_path):
    printed = call_hpcdual("analyze", "configuration", run, "--at", "z=1", "-o", tmp_path / "c", "--json")
    assert json.loads(printed.stdout)["monomers"] == read_slice(run, at="z=1").monomers.tolist()
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--plane", "x,x"), "two different directions"),
        (("--plane", "x,w"), "no direction 'w'"),
        (("--at", "y=2"), "y runs from 0 to 1"),
        (("--at", "t=0"), "drawn whole"),
        (("--at", "1,1"), "a direction with each coordinate"),
    ],
)
def test_a_slice_that_does_not_exist_is_refused(run, flags, cause):
    assert cause in call_hpcdual("analyze", "configuration", run, *flags, status=2).stderr


def test_only_one_dual_chain_can_be_drawn(mu_scan, orders, tmp_path):
    for path, cause in (
        (mu_scan, "holds 12 chains"),
        (next((orders / "hmc").glob("*/replica-0")), "no dual variables"),
        (tmp_path, "holds no checkpoint"),
    ):
        assert cause in call_hpcdual("analyze", "configuration", path, status=2).stderr
