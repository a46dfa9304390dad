/* One sensor of each joint sees phi = R g(q), where the linear plant's would see R q. At the same
 * positions, the linear plant's reading is higher by this much for each radian of R (g(q) - q). */
static const double READING_PER_BEND[JOINTS] = @reading_per_bend@;

/* Add that difference to the readings y, times a sign. */
static void add_bend(const double *angles, double sign, double *y)
{
    double of_joints[JOINTS];
    double of_motors[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        of_joints[joint] = shape_at(joint, angles[joint]).value - angles[joint];
    }
    to_motor_motion(of_joints, of_motors);
    for (int joint = 0; joint < JOINTS; joint++) {
        const int sensor = BODIES_PER_JOINT * joint + @bent_sensor@;
        y[sensor] += sign * READING_PER_BEND[joint] * of_motors[joint];
    }
}

/* Turn the sensors' readings into the linear plant's. */
static void straighten(double *y)
{
    double angles[JOINTS];
    link_angles_of(y, angles);
//# if inverts_curves
    /* No encoder is on a link, so those are g(q) as yet. */
    for (int joint = 0; joint < JOINTS; joint++) {
        angles[joint] = angle_at(joint, angles[joint]);
    }
//# end
    add_bend(angles, 1, y);
}

/* Turn the linear plant's readings into the sensors'. */
static void bend(double *y)
{
    double angles[JOINTS];
    link_angles_of(y, angles);
    add_bend(angles, -1, y);
}
//# if wraps

/* unwrap(), for an observer that keeps the linear plant's readings. */
static void unwrap_bent(double *y, const double *last, const real *change_per_sample, long samples)
{
    double expected[MBESO_POSITIONS];
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        expected[i] = last[i] + (double)((real)samples * change_per_sample[i]);
    }
    bend(expected);
    unwrap(y, expected, change_per_sample, 0);
}
//# end
