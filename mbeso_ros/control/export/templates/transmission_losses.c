/* ---- What the linear plant lacks, as further inputs of its observer ----
 *
 * These torques w are held over each interval, at their values in its middle. Behind a linkage they
 * are large, since they take back a torque k (motor - R q) that the real spring does not have. So
 * they are kept out of z, just as y is: u holds their change since the interval before, and the
 * steady estimate of the disturbance has -w, in double precision.
 */

/* u has an effort for each joint, and then an entry for each body. */
enum { BODIES = BODIES_PER_JOINT * JOINTS };

/* What a body does in the middle of an interval. */
typedef struct {
    double angle; /* [rad or m] */
    double speed; /* [rad/s or m/s] */
    double acceleration; /* [rad/s^2 or m/s^2] */
    double travel; /* From the interval's start to its end [rad or m]. */
} body_motion;

//# if from_readings
//# include speed_filter.c

/* Over the interval that has just ended, from the readings alone. `steady` is G y at its end. */
static body_motion motion_of(mbeso_observer *observer, int body, const double *steady)
{
    mbeso_body_memory *memory = &observer->body[body];
    const int position = 2 * body;
    const real travel = (real)(steady[position] - observer->steady[position]);
    const real mean_speed = travel / MBESO_SAMPLE_TIME;
    /* The filter takes the first interval's speed as it is. */
    const real share = observer->samples > 1 ? SPEED_FILTER_SHARE : 1;
    body_motion motion = {0, 0, 0, (double)travel};
    motion.angle = (steady[position] + observer->steady[position]) / 2;
    motion.speed = (double)filtered_speed(memory->speed_filter, mean_speed, share);
    /* The acceleration of predicted readings would feed back on the next prediction. */
    if (observer->samples > 1 && observer->lost_samples == 0) {
        const real speed_change = (travel - memory->travel) / MBESO_SAMPLE_TIME;
        motion.acceleration = (double)(speed_change / MBESO_SAMPLE_TIME);
    }
    memory->travel = travel;
    return motion;
}
//# else
/* Over the interval that has just ended, from the estimate at its start. `steady` is G y at its
 * end. The terms need no more than the angle and the speed. */
static body_motion motion_of(const mbeso_observer *observer, int body, const double *steady)
{
    const int position = 2 * body;
    const real ahead = MBESO_SAMPLE_TIME / 2 * observer->state[position + 1];
    body_motion motion = {0, 0, 0, 0};
    motion.angle = observer->steady[position] + (double)(observer->transient[position] + ahead);
    if (observer->is_settling) {
        /* Friction would hold on to a false speed from the start's transient for a long time. */
        motion.speed = (steady[position] - observer->steady[position]) / (double)MBESO_SAMPLE_TIME;
    } else {
        motion.speed = (double)observer->state[position + 1];
    }
    return motion;
}
//# end

//# if elastic
/* phi: where the link's end of each spring stands. */
//# else
/* phi: where each motor stands, with its first two derivatives. */
//# end
typedef struct {
    double position[JOINTS];
//# if not elastic
    double speed[JOINTS];
    double acceleration[JOINTS];
//# end
} link_ends;

static void find_link_ends(const body_motion *bodies, const shape *shapes, link_ends *ends)
{
    link_ends of_curves;
    for (int joint = 0; joint < JOINTS; joint++) {
        const body_motion *link = &bodies[BODIES_PER_JOINT * joint];
        const shape *g = &shapes[joint];
        /* A motor's angle is the mean of the interval's two ends, so the curve's must be too. */
        of_curves.position[joint] = g->value + g->curvature * link->travel * link->travel / 8;
//# if not elastic
        of_curves.speed[joint] = g->slope * link->speed;
        of_curves.acceleration[joint] =
            g->slope * link->acceleration + g->curvature * link->speed * link->speed;
//# end
    }
    to_motor_motion(of_curves.position, ends->position);
//# if not elastic
    to_motor_motion(of_curves.speed, ends->speed);
    to_motor_motion(of_curves.acceleration, ends->acceleration);
//# end
}

//# if elastic
/* Add to w what forces F in the springs give: J^T F to the links, and -F to the motors. */
//# else
/* Add to w what forces F on the motors' side give the links: J^T F. */
//# end
static void apply_forces(const double *forces, const shape *shapes, double *w)
{
    double torques[JOINTS];
    to_joint_torques(forces, torques);
    for (int joint = 0; joint < JOINTS; joint++) {
        w[BODIES_PER_JOINT * joint] += shapes[joint].slope * torques[joint];
//# if elastic
        w[BODIES_PER_JOINT * joint + 1] -= forces[joint];
//# end
    }
}

//# if curved
//# if not elastic
/* Jm of each motor [kg m^2]. */
static const double MOTOR_INERTIA[JOINTS] = @rotor_inertia@;
/* Its viscous friction b [N m s/rad]. */
static const double MOTOR_DAMPING[JOINTS] = @rotor_damping@;

//# end
/* Add the drives' linear forces through the curves, and take back those of the linear plant. */
static void add_curves(const mbeso_observer *observer, const body_motion *bodies,
                       const shape *shapes, const link_ends *ends, double *w)
{
    shape straight[JOINTS];
    link_ends straight_ends;
    double forces[JOINTS];
    double taken_back[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        straight[joint] = (shape){bodies[BODIES_PER_JOINT * joint].angle, 1, 0};
    }
    find_link_ends(bodies, straight, &straight_ends);
    for (int joint = 0; joint < JOINTS; joint++) {
//# if elastic
        /* F = k (motor - phi). */
        const double motor_angle = bodies[BODIES_PER_JOINT * joint + 1].angle;
        const double k = SPRING_STIFFNESS[joint];
        forces[joint] = k * (motor_angle - ends->position[joint]);
        taken_back[joint] = -k * (motor_angle - straight_ends.position[joint]);
//# else
        /* F = u - b phi' - Jm phi''. */
        const double u = (double)observer->input[joint];
        const double b = MOTOR_DAMPING[joint];
        const double Jm = MOTOR_INERTIA[joint];
        forces[joint] = u - b * ends->speed[joint] - Jm * ends->acceleration[joint];
        taken_back[joint] =
            -(u - b * straight_ends.speed[joint] - Jm * straight_ends.acceleration[joint]);
//# end
    }
    apply_forces(forces, shapes, w);
    apply_forces(taken_back, straight, w);
//# if elastic
    (void)observer; /* The efforts act on the motors, and so pass through no curve. */
//# end
}

//# end
//# if has_terms
/* Add minus what the nonlinear terms take. */
static void add_terms(mbeso_observer *observer, const body_motion *bodies, const shape *shapes,
                      const link_ends *ends, double *w)
{
    double forces[JOINTS];
    for (int joint = 0; joint < JOINTS; joint++) {
        const int link = BODIES_PER_JOINT * joint;
        mbeso_term_memory *memory = &observer->memory[joint];
        joint_motion motion;
        motion.link_angle = bodies[link].angle;
        motion.link_end = ends->position[joint];
//# if elastic
        motion.motor_angle = bodies[link + 1].angle;
        motion.motor_speed = (real)bodies[link + 1].speed;
//# else
        motion.motor_angle = ends->position[joint];
        motion.motor_speed = (real)ends->speed[joint];
//# end
        const real travel = (real)(motion.motor_angle - observer->motor_angle[joint]);
        motion.motor_travel = memory->has_begun ? travel : 0;
        motion.direction = direction_of(motion.motor_speed, joints[joint].full_speed);
        motion.effort = observer->input[joint];
        observer->motor_angle[joint] = motion.motor_angle;

        const joint_losses lost = losses_at(&joints[joint], &motion, memory);
        w[link] -= (double)lost.link;
//# if elastic
        w[link + 1] -= (double)lost.motor;
        forces[joint] = (double)lost.spring;
//# else
        forces[joint] = -(double)lost.motor;
//# end
//# if has_spring_terms
        observer->spring_excess[joint] = lost.spring;
//# end
    }
    apply_forces(forces, shapes, w);
}

//# end
/* Put the change of w after the efforts in u, and take w off `steady`, which is G y. */
static void add_losses(mbeso_observer *observer, double *steady)
{
    body_motion bodies[BODIES];
    shape shapes[JOINTS];
    link_ends ends;
    double w[BODIES] = {0};
    for (int body = 0; body < BODIES; body++) {
        bodies[body] = motion_of(observer, body, steady);
    }
    for (int joint = 0; joint < JOINTS; joint++) {
        shapes[joint] = shape_at(joint, bodies[BODIES_PER_JOINT * joint].angle);
    }
    find_link_ends(bodies, shapes, &ends);
//# if curved
    add_curves(observer, bodies, shapes, &ends, w);
//# end
//# if has_terms
    add_terms(observer, bodies, shapes, &ends, w);
//# end

    for (int body = 0; body < BODIES; body++) {
        observer->input[JOINTS + body] = (real)(w[body] - observer->body[body].torque);
        observer->body[body].torque = w[body];
    }
    for (int i = 0; i < MBESO_DISTURBANCES; i++) {
//# if has_efforts
        steady[MBESO_STATES + i] -= w[i];
//# else
        steady[MBESO_STATES + i] -= w[BODIES_PER_JOINT * i]; /* Only the links have one. */
//# end
    }
}

/* Begin at rest, where observer->steady says, with a w that has always been the same. */
static void start_losses(mbeso_observer *observer)
{
    for (int body = 0; body < BODIES; body++) {
        observer->body[body] = (mbeso_body_memory){0};
    }
//# if has_terms
    for (int joint = 0; joint < JOINTS; joint++) {
        observer->memory[joint] = (mbeso_term_memory){0};
    }
//# end
//# if from_readings
    add_losses(observer, observer->steady);
//# end
    for (int body = 0; body < BODIES; body++) {
        observer->input[JOINTS + body] = 0;
    }
}
