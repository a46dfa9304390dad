"""The studies against figures that were computed independently."""

import numpy as np
import pytest

from mbeso_ros import MbesoError
from mbeso_ros.studies import plants
from mbeso_ros.studies.baselines import delayed_uio, ehgo
from mbeso_ros.studies.results import respond
from mbeso_ros.studies.six import findings_table, run_studies
from support.streams import ROOT

STUDIES = run_studies()


@pytest.mark.parametrize(
    ("study", "finding", "value", "wanted", "tolerance"),
    [
        (1, 0, 0, 0, 1e-12),
        (1, 0, 1, [3.44, -0.608, -0.04], 1e-12),
        (3, 0, 0, [3.75, 15.625, 7.5], 1e-9),
        (3, 0, 1, [4.05, 19.06, 9.23], 5e-3),
        (3, 1, 0, 0, 1e-9),
        (3, 1, 1, [0.010, 0.061, 0.050], 5e-4),
        (4, 0, 0, [2, 2, 2.004, 2.731, 8.403], 6e-4),
        (5, 0, 0, 0, 1e-9),
        (6, 0, 0, 0, 1e-9),
    ],
)
def test_figures(study, finding, value, wanted, tolerance):
    found = STUDIES[study - 1].findings[finding].values[value]
    np.testing.assert_allclose(found, wanted, atol=tolerance, rtol=0)


def test_only_study_5s_ranking_fails_and_an_early_input_explains_it():
    aligned, _, early = STUDIES[4].findings
    assert [each for study in STUDIES for each in study.findings if not each.holds] == [aligned]
    at_40 = [aligned.values[1][0], early.values[0][0], early.values[1][0]]
    np.testing.assert_allclose(at_40, [0.27, 0.54, 0.27], atol=5e-3)


def test_the_uio_reconstructs_any_disturbance_and_needs_its_delay():
    plant, rng = plants.printed_actuator(fast=False), np.random.default_rng(0)
    F, U = rng.normal(size=(40, 2)), rng.normal(size=(40, 1))
    Y = respond(plant, F, U)
    np.testing.assert_allclose(delayed_uio(plant, Y, U, delay=2, eigenvalue=0.5), F[:-2], atol=1e-8)
    with pytest.raises(MbesoError, match="too short"):
        delayed_uio(plant, Y, U, delay=1, eigenvalue=0.5)


def test_the_ehgo_settles_on_the_truth_in_the_end():
    plant, F = plants.normal_form_plant(), np.tile([1, 2.5, 1.5], (3000, 1))
    found = ehgo(plant, respond(plant, F), degrees=[2, 4, 3], eigenvalue=0.2)
    np.testing.assert_allclose(found[-1], F[-1], atol=1e-6)


def test_the_docs_show_todays_table():
    assert findings_table(STUDIES) in (ROOT / "docs/studies.md").read_text()
