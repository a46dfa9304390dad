"""An elastic arm in MuJoCo that gives way to a push, with no force sensor and no ROS.

Run ``python3 examples/give_way.py``. It needs ``pip install mujoco`` and the ``urdf`` extra.
Each tick reads the encoders, gets the force on the hand from the observer, moves the hand's target
as a mass on a spring would move, and only then computes the motors' effort.
"""

from pathlib import Path

import mujoco
import numpy as np

from mbeso_ros import RobotObserver

CONFIG = Path(__file__).resolve().parents[1] / "config"
JOINTS = ["waist", "shoulder", "elbow"]
# The actuators of config/arm.yaml.
ROTORS, SPRINGS = np.array([0.4, 0.4, 0.2]), np.array([700.0, 700.0, 350.0])
PERIOD, SUBSTEPS, ENCODER_STEP = 0.001, 4, 2 * np.pi / 2**17
HOME = np.array([0.0, 0.9, -1.5])
# How the hand should feel: kg, N s/m and N/m.
MASS, DAMPING, STIFFNESS = 4.0, 80.0, 200.0
# In newtons along the base's axes, and the seconds between which it acts.
PUSH, PUSHED = np.array([0.0, 8.0, -6.0]), (0.5, 2.5)


def build_arm() -> mujoco.MjModel:
    """The URDF's links, each pulled through a spring by a rotor of its own."""
    extra = '<mujoco><compiler fusestatic="false"/></mujoco></robot>'
    spec = mujoco.MjSpec.from_string((CONFIG / "arm.urdf").read_text().replace("</robot>", extra))
    spec.option.timestep, spec.option.integrator = PERIOD / SUBSTEPS, mujoco.mjtIntegrator.mjINT_RK4
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    for name, inertia in zip(JOINTS, ROTORS, strict=True):
        rotor = spec.worldbody.add_body(mass=1, inertia=[1e-9] * 3, ipos=[0, 0, 0])
        rotor.explicitinertial = True
        rotor.add_joint(name=f"{name}_motor", armature=inertia)
        spring = spec.add_tendon(springlength=[0, 0])
        spring.wrap_joint(name, 1)
        spring.wrap_joint(f"{name}_motor", -1)
    model = spec.compile()
    model.tendon_stiffness[:], model.dof_damping[:] = SPRINGS, [0.3] * 3 + [1.0] * 3
    return model


def at_pose(model: mujoco.MjModel, data: mujoco.MjData, pose: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the hand's place, axes and Jacobian, and the torque that holds the links there."""
    data.qpos[:3], jacobian = pose, np.zeros((3, model.nv))
    mujoco.mj_forward(model, data)
    hand = data.body("hand")
    mujoco.mj_jacBody(model, data, jacobian, None, hand.id)
    return hand.xpos.copy(), hand.xmat.reshape(3, 3), jacobian[:, :3], data.qfrc_bias[:3].copy()


def main(seconds: float = 4.0) -> np.ndarray:
    """Return, for each tick, the time, the hand's travel and the estimated force."""
    observer, model = RobotObserver.from_file(CONFIG / "arm.yaml"), build_arm()
    world, plan = mujoco.MjData(model), mujoco.MjData(model)
    home, _, _, weight = at_pose(model, plan, HOME)
    world.qpos[:] = [*HOME, *(HOME + weight / SPRINGS)]
    target, (shift, speed, force), log = HOME.copy(), np.zeros((3, 3)), []
    for tick in range(round(seconds / PERIOD)):
        time, angles = tick * PERIOD, ENCODER_STEP * np.round(world.qpos / ENCODER_STEP)
        # The observer takes each joint's link, and then its motor.
        estimate = observer.update(time, angles.reshape(2, 3).T.ravel())
        place, axes, jacobian, weight = at_pose(model, plan, target)
        is_sure = estimate is not None and not estimate.settling
        force = axes @ estimate.wrenches["hand"][:3] if is_sure else np.zeros(3)
        speed += PERIOD * (force - DAMPING * speed - STIFFNESS * shift) / MASS
        shift += PERIOD * speed
        target += np.linalg.solve(jacobian, home + shift - place)
        # The springs carry the arm's weight and hold it against the push.
        load = weight - jacobian.T @ force
        motor_speed = estimate.state[3:12:4] if estimate else np.zeros(3)
        slip = np.linalg.solve(jacobian, speed) - motor_speed
        effort = load + ROTORS * (3000 * (target + load / SPRINGS - angles[3:]) + 110 * slip)
        observer.predict(effort)

        pushed, hand = PUSH * (PUSHED[0] <= time < PUSHED[1]), world.body("hand")
        mujoco.mj_forward(model, world)
        world.qfrc_applied[:] = [0, 0, 0, *effort]
        mujoco.mj_applyFT(model, world, pushed, np.zeros(3), hand.xpos, hand.id, world.qfrc_applied)
        log.append([time, *(hand.xpos - home), *force])
        mujoco.mj_step(model, world, SUBSTEPS)
        if tick % 500 == 450:
            print(
                f"t = {time:.2f} s   force {force.round(1)} N (truth {pushed})   "
                f"hand moved {(1000 * (hand.xpos - home)).round()} mm   contact {estimate.contact}"
            )
    return np.array(log)


if __name__ == "__main__":
    main()
