"""The six studies, set up as the paper describes them. Every verdict is computed."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import design_observer
from mbeso_ros.studies import plants
from mbeso_ros.studies.baselines import delayed_uio, ehgo, pio
from mbeso_ros.studies.results import Study, mbeso, respond, steps

_ROUNDING = 1e-9


def finite_steps() -> Study:
    """Study 1."""
    study = Study("Finite-step convergence")
    plant = plants.coupled_plant()
    F = np.random.default_rng(1).normal([1, 2, 3], np.sqrt([0.1, 0.2, 0.3]), (65, 3))
    found = mbeso(plant, respond(plant, F, start=[1, 3, 1, 5, 7, 2, 0, 1, 4]), eigenvalue=0)[5:]
    error = np.abs(found - F[:-5]).max()
    study.find(
        "The deadbeat GMB-ESO reconstructs random disturbances with delay 5",
        error < _ROUNDING,
        "largest error {}; first row of the gain {}",
        error,
        design_observer(plant, eigenvalue=0).gain[0],
    )
    study.draw("f{}", F[:-5], {"GMB-ESO, 5 samples earlier": found})
    return study


def transients() -> Study:
    """Study 2."""
    study = Study("Transient behaviour")
    plant = plants.coupled_plant()
    F = steps(90, [15, 25, 30], [2.5, 1, 1.5])
    V0 = design_observer(plant, eigenvalue=0).disturbance_gain
    Y = respond(plant, F)
    found = {f"eigenvalue {w}": mbeso(plant, Y, eigenvalue=w) for w in (0, 0.2, 0.4, 0.6, 0.8)}
    errors = (F - np.array(list(found.values()))) @ V0.T
    growth = max(
        np.diff(errors[:, 30:], axis=1).max(), -np.diff(errors, axis=0).min(), -errors.min(), 0
    )
    study.find(
        "The error of the decoupled V0 f falls monotonically, with time and with the eigenvalue",
        growth < _ROUNDING,
        "largest rise or overshoot {}",
        growth,
    )
    overshoot = [(each - F).max() for each in found.values()]
    study.find(
        "The error of the original disturbances does not",
        max(overshoot) > _ROUNDING,
        "overshoot {} for eigenvalues 0 to 0.8",
        overshoot,
    )
    study.draw("(V0 f){}", F @ V0.T, {label: each @ V0.T for label, each in found.items()})
    study.draw("f{}", F, found)
    return study


def comparison() -> Study:
    """Study 3."""
    study = Study("Against the PIO and the EHGO")
    plant = plants.normal_form_plant()
    F = steps(70, [15, 25, 30], [1, 2.5, 1.5])
    Y = respond(plant, F)
    found = {
        "MB-ESO": mbeso(plant, Y, eigenvalue=0.2),
        "PIO": pio(plant, Y, weight=1e4, sensor_weight=4e4),
        "EHGO": ehgo(plant, Y, degrees=[2, 4, 3], eigenvalue=0.2),
    }
    ours, lqr, high_gain = (np.abs(each - F).sum(0) for each in found.values())
    study.find(
        "The EHGO does worst",
        np.all(high_gain > np.maximum(ours, lqr)),
        "summed error {} (MB-ESO); {} (PIO); {} (EHGO)",
        *(ours, lqr, high_gain),
    )
    over = [(found[name] - F).max(0) for name in ("MB-ESO", "PIO")]
    study.find(
        "The PIO fluctuates and the MB-ESO does not",
        over[0].max() < _ROUNDING < over[1].min(),
        "overshoot {} (MB-ESO); {} (PIO)",
        *over,
    )
    study.draw("f{}", F, found)
    return study


def zeros() -> Study:
    """Study 4."""
    study = Study("Invariant zeros")
    F = steps(40, [5], [2])

    def run(zero: float, eigenvalue: float) -> Array:
        plant = plants.two_mass_plant(zero)
        return mbeso(plant, respond(plant, F), eigenvalue=eigenvalue)

    by_zero = {f"zeros at {z}": run(z, 0.3) for z in (0, 0.2, 0.4, 0.6, 0.8)}
    peaks = np.array([each.max() for each in by_zero.values()])
    study.find(
        "Fluctuation grows as the zeros approach 1, and there is none below 0.4",
        peaks[:2].max() < 2 + _ROUNDING and np.all(np.diff(peaks[1:]) > 0),
        "a step of 2 peaks at {} for zeros 0 to 0.8",
        peaks,
    )
    by_speed = {f"eigenvalue {w}": run(0.4, w) for w in (0, 0.1, 0.2, 0.3, 0.4, 0.5)}
    peaks = np.array([each.max() for each in by_speed.values()])
    study.find(
        "With zeros at 0.4, faster eigenvalues fluctuate more",
        np.all(np.diff(peaks[:5]) < 0),
        "peaks {} for eigenvalues 0 to 0.5",
        peaks,
    )
    study.draw("eigenvalues 0.3", F, by_zero)
    study.draw("zeros at 0.4", F, by_speed)
    return study


def discretisation() -> Study:
    """Study 5, and the misalignment that would explain the paper's figure."""
    study = Study("ZOH against Euler", "time (s)")
    U = steps(300, [100], [1])
    F = steps(300, [200], [2.4])
    Y = respond(plants.double_integrator("zoh"), F, U)
    for given, title, claim in (
        (U, "input aligned", "At the input step, Euler errs less than ZOH"),
        (
            steps(300, [99], [1]),
            "input one sample early",
            "Our addition: Euler beats ZOH when the input is one sample early",
        ),
    ):
        found = {
            f"{method}, {speed} rad/s": mbeso(
                plants.double_integrator(method), Y, given, eigenvalue=np.exp(-speed * 0.01)
            )
            for method in ("zoh", "euler")
            for speed in (40, 80)
        }
        zoh, euler = np.reshape([np.abs(each[:200]).max() for each in found.values()], (2, 2))
        text = "false peak {} (ZOH); {} (Euler) at 40 and 80 rad/s"
        study.find(claim, np.all(euler < zoh), text, zoh, euler)
        study.draw(title, F, found, 0.01)
        if given is U:
            sums = np.reshape([np.abs(each - F)[200:].sum() for each in found.values()], (2, 2))
            study.find(
                "Both do about equally well on the disturbance step",
                np.allclose(sums[0], sums[1], rtol=0.2),
                "summed error {} (ZOH); {} (Euler)",
                *sums,
            )
    return study


def noise() -> Study:
    """Study 6. Noise of power P has variance P / T, as band-limited white noise has."""
    study = Study("Against the delayed UIO, under noise", "time (s)")
    for fast, samples in ((False, 100), (True, 600)):
        plant = plants.printed_actuator(fast=fast)
        T = plant.sample_time
        U = steps(samples + 3, [round(0.1 / T)], [1])
        F = steps(samples + 3, [round(0.2 / T), round(0.3 / T)], [1.5, 2])
        spread = np.sqrt(np.array([2e-8, 2e-1]) / T)
        Y = respond(plant, F, U) + np.random.default_rng(6).normal(0, spread, F.shape)
        uio = delayed_uio(plant, Y, U, delay=2, eigenvalue=np.exp(-40 * T))[:samples]
        if not fast:
            deadbeat = mbeso(plant, Y, U, eigenvalue=0)[3:]
            apart = np.abs(deadbeat - uio)[samples // 2 :].max()
            study.find(
                "At 20 ms the deadbeat MB-ESO and the slow UIO agree under the same noise",
                apart < _ROUNDING,
                "largest difference {} once the UIO's start has decayed (1 s)",
                apart,
            )
            study.draw("f{} at 20 ms", F[:samples], {"MB-ESO": deadbeat, "UIO": uio}, T)
            continue
        found = {f"{w} rad/s": mbeso(plant, Y, U, eigenvalue=np.exp(-w * T))[3:] for w in (80, 40)}
        rms = np.array([(each - F[3:])[450:].std(0) for each in (uio, *found.values())])
        study.find(
            "At 1 ms the UIO is very noisy, and a lower bandwidth smooths the MB-ESO",
            np.all(np.diff(rms, axis=0) < 0),
            "deviation {} (UIO); {} (80 rad/s); {} (40 rad/s)",
            *rms,
        )
        study.draw("f{} at 1 ms", F[:samples], {"UIO": uio}, T)
        study.draw("f{} at 1 ms", F[:samples], found, T)
    return study


def run_studies() -> list[Study]:
    """Return all six, in the paper's order."""
    return [each() for each in (finite_steps, transients, comparison, zeros, discretisation, noise)]


def findings_table(studies: list[Study]) -> str:
    """Return claim, measured value and verdict as a Markdown table."""
    rows = [
        f"| {number} | {each.claim} | {each.measured} | "
        f"{'reproduces' if each.holds else '**does not reproduce**'} |"
        for number, study in enumerate(studies, 1)
        for each in study.findings
    ]
    return "\n".join(["| study | claim | measured | verdict |", "| --- " * 4 + "|", *rows])
