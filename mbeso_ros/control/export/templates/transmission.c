/* ---- The transmissions ----
 *
 * For the joints' angles q, the link's end of each spring, or each rigid joint's motor, stands at
 *
 *     phi(q) = R g(q)          J = d phi / d q = R diag(g'(q))
 *
 * R is a constant matrix, and g a curve of each joint's own angle. Forces F on the motors' side
 * give the joints the torques J^T F. The linear observer's plant has R, but takes g(q) as q.
 *
 * All of this is in double precision, since a stiff spring multiplies the rounding of phi.
 */

/* at_motors = R at_joints. */
static inline void to_motor_motion(const double *at_joints, double *at_motors)
{
@matrix_lines@
}

/* at_joints = R^T at_motors. */
static inline void to_joint_torques(const double *at_motors, double *at_joints)
{
@transpose_lines@
}

//# if elastic
/* k of each spring [N m/rad]. */
static const double SPRING_STIFFNESS[JOINTS] = @spring_stiffness@;

//# end
/* A curve at one angle. */
typedef struct {
    double value; /* g */
    double slope; /* g' */
    double curvature; /* g'' */
} shape;

//# if curved
//# include curves.c
//# else
/* No joint has a linkage, so g(q) = q. */
static inline shape shape_at(int joint, double angle)
{
    const shape straight = {angle, 1, 0};
    (void)joint;
    return straight;
}
//# end

/* Give each curve's shape and phi, for the joints' angles. */
static inline void find_pose(const double *angles, shape *shapes, double *ends)
{
    double values[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        shapes[joint] = shape_at(joint, angles[joint]);
        values[joint] = shapes[joint].value;
    }
    to_motor_motion(values, ends);
}

//# if reads_link_angles
/* The links' angles, if y are the linear plant's readings. */
static void link_angles_of(const double *y, double *angles)
{
@link_angle_lines@
}

//# end
//# if turns_by_transmission
/* Put each motor's first reading on the turn on which its spring is wound the least. */
static void choose_first_turns(double *y)
{
    double angles[JOINTS];
    shape shapes[JOINTS];
    double ends[JOINTS];
//# if has_link_turns
    /* Each link stands within its curve's range. */
@first_turns@
//# end
    link_angles_of(y, angles);
    find_pose(angles, shapes, ends);
    for (int joint = 0; joint < JOINTS; joint++) {
        const int sensor = BODIES_PER_JOINT * joint + @motor_sensor@;
        y[sensor] = nearest_turn(y[sensor], ends[joint], sensors[sensor].wrap);
    }
}

//# end
//# if senses_through_curves
//# include bent_readings.c

//# end
//# if amends_estimate
/* The estimate's entry for a position, before it is rounded to mbeso_real. */
static double exact_position(const mbeso_observer *observer, int position)
{
//# if places_by_readings
    return observer->steady[position];
//# else
    return observer->steady[position] + (double)observer->transient[position];
//# end
}

/* Add to the estimate what the linear observer cannot know. */
static void amend_estimate(mbeso_observer *observer)
{
    double angles[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        angles[joint] = exact_position(observer, link_of(joint));
    }
//# if curved
    observer->is_beyond_range = is_beyond_range(angles, 0);
//# end
//# if elastic

    /* The state ends with the springs' torques on the joints, J^T k (motor - phi). */
    shape shapes[JOINTS];
    double ends[JOINTS];
    double forces[JOINTS];
    double torques[JOINTS];
    find_pose(angles, shapes, ends);
    for (int joint = 0; joint < JOINTS; joint++) {
        const double motor_angle = exact_position(observer, motor_of(joint));
        forces[joint] = SPRING_STIFFNESS[joint] * (motor_angle - ends[joint]);
//# if has_spring_terms
        forces[joint] += (double)observer->spring_excess[joint];
//# end
    }
    to_joint_torques(forces, torques);
    for (int joint = 0; joint < JOINTS; joint++) {
        const double torque = shapes[joint].slope * torques[joint];
        observer->state[MBESO_STATES - JOINTS + joint] = (real)torque;
    }
//# end
}
//# end
