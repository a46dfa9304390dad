"""A leg in MuJoCo whose knee is a four-bar linkage and whose ankle is a differential.

Both are closed chains there, held by constraints. MuJoCo is never told a transmission's curve.
"""

from functools import cache

import numpy as np

PERIOD = 0.001
STEPS = 10
TICK = 2 * np.pi / 2**18
JOINTS = ["hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll"]
STAND = np.array([0.0, -0.4, 0.8, -0.4, 0.0])
STIFFNESS = [800.0, 800.0, 800.0, 300.0, 300.0]
# The knee's linkage [m]. The rocker stands square to the thigh at the knee's angle of standing.
GROUND, CRANK, COUPLER, ROCKER = 0.3, 0.07, 0.29, 0.05
ROCKER_ANGLE = np.pi / 2 - STAND[2]
# By joint: its place in its parent, its axis, and its link's mass, centre and moments.
LINKS = [
    ("0 0 0", "1 0 0", 1.0, "0 0 -0.02", 0.004),
    ("0 0 -0.05", "0 1 0", 3.0, "0 0 -0.15", 0.03),
    ("0 0 -0.35", "0 1 0", 2.0, "0 0 -0.15", 0.02),
    ("0 0 -0.35", "0 1 0", 0.3, "0 0 0", 0.004),
    ("0 0 0", "1 0 0", 0.8, "0.04 0 -0.04", 0.006),
]
TOE = "0.12 0 -0.06"
GEOMETRY = {
    "model.transmission": [
        "ankle_pitch_motor = ankle_pitch + ankle_roll",
        "ankle_roll_motor = ankle_pitch - ankle_roll",
    ],
    "model.transmission_curves": [
        f"knee = four_bar(ground={GROUND}, crank={CRANK}, coupler={COUPLER}, rocker={ROCKER}, "
        f"angle={ROCKER_ANGLE}, lower=0, upper=1.6)"
    ],
}


def urdf():
    parts = ['<link name="pelvis"/>']
    parent = "pelvis"
    for name, (place, axis, mass, centre, moment) in zip(JOINTS, LINKS, strict=True):
        parts.append(
            f'<link name="{name}_link"><inertial><origin xyz="{centre}"/><mass value="{mass}"/>'
            f'<inertia ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"/>'
            f'</inertial></link><joint name="{name}" type="continuous"><parent link="{parent}"/>'
            f'<child link="{name}_link"/><origin xyz="{place}"/><axis xyz="{axis}"/></joint>'
        )
        parent = f"{name}_link"
    parts.append(
        f'<link name="toe"/><joint name="to_toe" type="fixed"><parent link="{parent}"/>'
        f'<child link="toe"/><origin xyz="{TOE}"/></joint>'
    )
    return f'<robot name="leg">{"".join(parts)}</robot>'


def _in_thigh(point):
    """The linkage's plane has its real axis down the thigh, and turns about y."""
    return f"{-point.imag} 0 {-point.real}"


def _crank_pin():
    """Where the circles of the crank and of the coupler meet, with the knee at zero."""
    rocker_pin = GROUND + ROCKER * np.exp(1j * ROCKER_ANGLE)
    distance = abs(rocker_pin)
    along = (distance**2 + CRANK**2 - COUPLER**2) / (2 * distance)
    return rocker_pin / distance * (along + 1j * np.sqrt(CRANK**2 - along**2)), rocker_pin


def _mjcf():
    light = '<inertial pos="0 0 0" mass="0.002" diaginertia="1e-6 1e-6 1e-6"/>'
    crank_pin, rocker_pin = _crank_pin()
    extras = {
        "hip_pitch": (
            f'<body pos="0 0 {GROUND - 0.35}">{light}'
            '<joint name="knee_end" axis="0 1 0" armature="0.001"/>'
            f'<body name="coupler" pos="{_in_thigh(crank_pin)}">'
            '<inertial pos="0 0 -0.14" mass="0.02" diaginertia="2e-4 2e-4 1e-6"/>'
            '<joint axis="0 1 0"/></body></body>'
        ),
        "ankle_roll": f'<site name="toe" pos="{TOE}"/>',
    }
    leg = ""
    for name, (place, axis, mass, centre, moment) in reversed(
        list(zip(JOINTS, LINKS, strict=True))
    ):
        leg = (
            f'<body name="{name}_link" pos="{place}"><joint name="{name}" axis="{axis}" '
            f'damping="0.05"/><inertial pos="{centre}" mass="{mass}" '
            f'diaginertia="{moment} {moment} {moment}"/>{extras.get(name, "")}{leg}</body>'
        )
    shaft = (
        "<body>" + light + '<joint name="{}" armature="{}" damping="{}" frictionloss="{}"/></body>'
    )
    shafts = [shaft.format(f"{name}_motor", 0.12, 0.5, 0.6) for name in JOINTS]
    shafts += [shaft.format(f"{name}_end", 0.001, 0, 0) for name in JOINTS[3:]]
    ends = [*JOINTS[:2], *(f"{name}_end" for name in JOINTS[2:])]
    tendons = [
        f'<fixed stiffness="{k}" springlength="0"><joint joint="{name}_motor" coef="1"/>'
        f'<joint joint="{end}" coef="-1"/></fixed>'
        for name, end, k in zip(JOINTS, ends, STIFFNESS, strict=True)
    ]
    tendons += [
        f'<fixed name="{end}"><joint joint="{end}" coef="-1"/><joint joint="ankle_pitch" coef="1"/>'
        f'<joint joint="ankle_roll" coef="{sign}"/></fixed>'
        for end, sign in zip(ends[3:], (1, -1), strict=True)
    ]
    anchor = _in_thigh(rocker_pin - crank_pin)
    return f"""<mujoco><option timestep="{PERIOD / STEPS}"/>
    <default><equality solref="{2 * PERIOD / STEPS} 1" solimp="0.9999 0.9999 0.001"/></default>
    <worldbody>{leg}{"".join(shafts)}</worldbody><tendon>{"".join(tendons)}</tendon>
    <equality><connect body1="coupler" body2="knee_link" anchor="{anchor}"/>
    <tendon tendon1="{ends[3]}"/><tendon tendon1="{ends[4]}"/></equality></mujoco>"""


@cache
def record(seconds, force=(0.0, 0.0, 0.0), chirp=0.0):
    """Return the columns of a recording, and the force on the toe in its own axes.

    The force is fixed in the world, and acts in the second half.
    """
    import mujoco

    model = mujoco.MjModel.from_xml_string(_mjcf())
    data = mujoco.MjData(model)
    links = [model.joint(name).dofadr[0] for name in JOINTS]
    motors = [model.joint(f"{name}_motor").dofadr[0] for name in JOINTS]
    toe = data.site("toe")
    foot = model.body("ankle_roll_link").id
    standing = np.array([0.0, -0.4, 0.55, -0.4, -0.4])
    swings = np.array([0.3, 0.45, 0.36, 0.4, 0.4])
    paces = np.array([1.0, 1.31, 1.73, 1.17, 1.52])
    rows = []
    forces = []
    # The leg takes its stance before the recording begins.
    for t in np.arange(-1.5, seconds, PERIOD):
        wave = 0.7 * np.sin(1.7 * t * paces) + 0.3 * np.sin(6.1 * t / paces)
        target = min(t + 1.5, 1) * (standing + swings * wave)
        effort = 150 * (target - data.qpos[motors]) - 6 * data.qvel[motors]
        effort += chirp * np.sin(2 * np.pi * 0.5 * t * t / paces)
        pushing = np.multiply(force, np.clip((t - seconds / 2) / 0.1, 0, 1))
        mujoco.mj_kinematics(model, data)
        data.xfrc_applied[foot] = [*pushing, *np.cross(toe.xpos - data.xipos[foot], pushing)]
        data.qfrc_applied[motors] = effort
        if t >= 0:
            angles = np.round(data.qpos[links + motors] / TICK) * TICK
            rows.append([t, *angles, *effort])
            forces.append(pushing @ toe.xmat.reshape(3, 3))
        mujoco.mj_step(model, data, STEPS)
    patterns = ("{}/position", "{}_motor/position", "{}_motor/effort")
    headings = ["time", *(pattern.format(name) for pattern in patterns for name in JOINTS)]
    return dict(zip(headings, np.transpose(rows), strict=True)), np.array(forces)
