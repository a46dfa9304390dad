import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros import MbesoError, Observer, design_observer
from mbeso_ros.core.tuning import highest_bandwidth
from mbeso_ros.studies.plants import coupled_plant, two_mass_plant
from support.plants import normal_form, sea_plant, simulate

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
degrees = st.lists(st.integers(1, 4), min_size=1, max_size=4)


def error(design, F):
    return F - Observer(design).run(*outputs(design.plant, F)).disturbance


def outputs(plant, F):
    return simulate(plant, F)[1], np.zeros((len(F), plant.input_count))


@given(seeds, degrees, st.floats(0, 0.8))
def test_diagonal_v0_gives_a_monotone_step_and_no_cross_talk(rng, r, eigenvalue):
    design = design_observer(normal_form(rng, r, diagonal=True)[0], eigenvalue=eigenvalue)
    missed = error(design, np.tile(np.eye(len(r))[0], (80, 1)))
    assert np.diff(missed[:, 0]).max() < 1e-9 and missed[:, 0].min() > -1e-9
    assert np.abs(missed[:, 1:]).max(initial=0) < 1e-9


@given(seeds, degrees, st.floats(0, 0.8))
def test_the_bound_has_its_closed_form_holds_and_is_reached_by_a_ramp(rng, r, eigenvalue):
    design = design_observer(normal_form(rng, r, diagonal=True)[0], eigenvalue=eigenvalue)
    change = rng.uniform(0.1, 1, len(r))
    bound = design.error_bound(change)
    np.testing.assert_allclose(bound, ((np.array(r) + 1) / (1 - eigenvalue) - 1) * change, 1e-7)
    walk = np.cumsum(rng.choice([-1, 1, 1], (200, len(r))) * change, axis=0)
    assert np.all(np.abs(error(design, walk)) <= bound * (1 + 1e-7))
    np.testing.assert_allclose(error(design, np.arange(200)[:, None] * change)[-1], bound, 1e-6)


@pytest.mark.parametrize("plant", [coupled_plant(), two_mass_plant(0.7), sea_plant(0.01)])
def test_the_kernel_gives_the_real_error_and_its_worst_case_is_the_bound(plant):
    design, q = design_observer(plant, eigenvalue=0.4), plant.disturbance_count
    kernel = design.error_kernel(120)
    changes = np.sign(kernel[::-1, 0])
    missed = error(design, np.cumsum(changes, axis=0))[-1]
    np.testing.assert_allclose(missed, np.einsum("jab,jb->a", kernel, changes[::-1]), atol=1e-7)
    assert missed[0] == pytest.approx(design.error_bound(np.ones(q))[0])


def test_settling_time_is_that_of_a_simulated_step():
    design = design_observer(sea_plant(), bandwidth=80)
    missed = error(design, np.tile([1.0, 0], (400, 1)))[:, 0]
    assert design.settling_time()[0] == pytest.approx((np.flatnonzero(missed > 0.02)[-1] + 1) / 1e3)


def test_noise_is_that_of_a_simulation():
    design = design_observer(sea_plant(), bandwidth=80)
    Y = np.random.default_rng(0).uniform(-0.5, 0.5, (400_000, 2)) * [1e-4, 3e-5]
    found = Observer(design).run(Y, np.zeros(len(Y))).disturbance.std(0)
    np.testing.assert_allclose(design.noise(resolution=[1e-4, 3e-5]), found, rtol=0.02)


def test_the_recommended_bandwidth_is_the_highest_that_meets_the_noise():
    plant = sea_plant()
    best = highest_bandwidth(plant, 0.02, lambda design: design.noise(resolution=1e-4))
    noise = [design_observer(plant, bandwidth=best * k).noise(resolution=1e-4) for k in (1, 1.02)]
    assert noise[0].max() <= 0.02 < noise[1].max()
    with pytest.raises(MbesoError, match="No bandwidth"):
        highest_bandwidth(plant, 1e-12, lambda design: design.noise(resolution=1e-2))
