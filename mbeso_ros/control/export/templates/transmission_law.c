/* ---- Between the references, which are the joints', and the loops, which are the springs' ----
 *
 * A desired torque r at the joints needs the springs' torques J^-T r.
 */

/* A linkage is at a dead centre where the slope of its curve is below this. */
static const real DEAD_CENTRE_SLOPE = @dead_centre_slope@;
//# if curved
/* It only damps while a joint is further than this beyond its curve's range [rad]. */
static const double RANGE_TOLERANCE = @range_tolerance@;
//# end

/* at_joints = R^-1 at_motors. */
static void to_joint_motion(const double *at_motors, double *at_joints)
{
@inverse_lines@
}

/* at_motors = R^-T at_joints. */
static void to_motor_forces(const double *at_joints, double *at_motors)
{
@inverse_transpose_lines@
}

/* 1 / g'. No force gives a torque at a dead centre, so there it is a straight line through zero. */
static real inverse_slope(real slope)
{
    const real least = DEAD_CENTRE_SLOPE * DEAD_CENTRE_SLOPE;
    return slope / (slope * slope > least ? slope * slope : least);
}

/* Give G y with the springs' true linear torques, k (motor - phi), and remember the pose. */
static void take_pose(mbeso_controller *controller, const double *y, double *steady)
{
    double angles[JOINTS];
    shape shapes[JOINTS];
    double ends[JOINTS];
//# if senses_through_curves
    double straight[MBESO_POSITIONS];
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        straight[i] = y[i];
    }
    straighten(straight);
    steady_estimate(straight, steady);
//# else
    steady_estimate(y, steady);
//# end
    for (int joint = 0; joint < JOINTS; joint++) {
        angles[joint] = steady[link_of(joint)];
    }
    find_pose(angles, shapes, ends);
//# if curved
    controller->is_far_out = is_beyond_range(angles, RANGE_TOLERANCE);
//# end
    for (int joint = 0; joint < JOINTS; joint++) {
        mbeso_loop *loop = &controller->loop[joint];
        const double deflection = steady[motor_of(joint)] - ends[joint];
        steady[MBESO_STATES - JOINTS + joint] = SPRING_STIFFNESS[joint] * deflection;
        loop->link_end = ends[joint];
        loop->slope = (real)shapes[joint].slope;
        loop->curvature = (real)shapes[joint].curvature;
    }
}

/* phi' = J q', from the links' estimated speeds. */
static void find_link_end_speeds(mbeso_controller *controller)
{
    double of_curves[JOINTS];
    double speeds[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        const mbeso_loop *loop = &controller->loop[joint];
        of_curves[joint] = (double)(loop->slope * loop->link.x[1]);
    }
    to_motor_motion(of_curves, speeds);
    for (int joint = 0; joint < JOINTS; joint++) {
        controller->loop[joint].link_end_speed = (real)speeds[joint];
    }
}

/* Take the references, and give the springs' torques that give the joints theirs. */
static void desire_of_springs(mbeso_controller *controller, const mbeso_reference *references,
                              desired_torque *desired)
{
    /* The damped speed leans towards the motors' by a share of the deflections' rates. */
    double of_springs[JOINTS];
    double of_curves[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        const real torque_rate = controller->loop[joint].spring.x[1];
        of_springs[joint] = (double)(loops[joint].motor_share * torque_rate);
    }
    to_joint_motion(of_springs, of_curves);

    /* r / g' at each joint, with its first two derivatives. */
    double torques[3][JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        mbeso_loop *loop = &controller->loop[joint];
        const real reciprocal = inverse_slope(loop->slope);
        const real excess_speed = reciprocal * (real)of_curves[joint];
        const desired_torque r = desire(loop, &loops[joint], &references[joint], excess_speed);
        /* Even a steady torque needs another spring torque as the linkage's slope changes. */
        const real turning = -r.value * reciprocal * loop->curvature * loop->link.x[1];
        torques[0][joint] = (double)(reciprocal * (r.value + LEAD * turning));
        torques[1][joint] = (double)(reciprocal * (r.rate + turning));
        torques[2][joint] = (double)(reciprocal * r.acceleration);
    }

    double forces[3][JOINTS];
    for (int derivative = 0; derivative < 3; derivative++) {
        to_motor_forces(torques[derivative], forces[derivative]);
    }
    for (int joint = 0; joint < JOINTS; joint++) {
        desired[joint].value = (real)forces[0][joint];
        desired[joint].rate = (real)forces[1][joint];
        desired[joint].acceleration = (real)forces[2][joint];
    }
}
