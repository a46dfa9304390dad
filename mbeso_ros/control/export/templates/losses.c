/* ---- The losses as further inputs of the linear observer ----
 *
 * They are held over each interval, at their values in its middle.
 */

//# if from_readings
//# include speed_filter.c

/* The motion over the interval that has just ended, from the readings alone. Some of the terms are
 * too steep to be computed from an estimate. `steady` is G y at the interval's end. */
static joint_motion motion_of(mbeso_observer *observer, int joint, const double *steady)
{
    const int link = link_of(joint);
    const int motor = motor_of(joint);
    const real change = (real)(steady[motor] - observer->steady[motor]);
    /* The filter takes the first interval's speed as it is. */
    const real share = observer->samples > 1 ? SPEED_FILTER_SHARE : 1;
    joint_motion motion;
    motion.link_angle = (steady[link] + observer->steady[link]) / 2;
    motion.motor_angle = (steady[motor] + observer->steady[motor]) / 2;
    motion.motor_speed =
        filtered_speed(observer->speed_filter[joint], change / MBESO_SAMPLE_TIME, share);
    motion.motor_travel = (change + observer->motor_change[joint]) / 2;
    motion.direction = direction_of(motion.motor_speed, joints[joint].full_speed);
    motion.effort = observer->input[joint];
    observer->motor_change[joint] = change;
    return motion;
}
//# else
/* A body's estimated position, half a sample after the last estimate. */
static double midpoint_of(const mbeso_observer *observer, int body)
{
    const real ahead = MBESO_SAMPLE_TIME / 2 * observer->state[body + 1];
    return observer->steady[body] + (double)(observer->transient[body] + ahead);
}

/* The motion over the interval that has just ended, from the estimate at its start. `steady` is
 * G y at the interval's end. */
static joint_motion motion_of(const mbeso_observer *observer, int joint, const double *steady)
{
    const int motor = motor_of(joint);
    joint_motion motion = {0};
    motion.link_angle = midpoint_of(observer, link_of(joint));
    if (observer->is_settling) {
        /* Friction would hold on to a false speed from the start's transient for a long time. */
        motion.motor_speed = (real)(steady[motor] - observer->steady[motor]) / MBESO_SAMPLE_TIME;
    } else {
        motion.motor_speed = observer->state[motor + 1];
    }
    motion.direction = direction_of(motion.motor_speed, joints[joint].full_speed);
    return motion;
}
//# end

/* Put minus the torque that each body loses after the efforts in u. */
static void add_losses(mbeso_observer *observer, const double *steady)
{
    for (int joint = 0; joint < JOINTS; joint++) {
        const joint_motion motion = motion_of(observer, joint, steady);
        const joint_losses lost = losses_at(&joints[joint], &motion, &observer->memory[joint]);
//# if has_efforts
        real *on_bodies = &observer->input[MBESO_EFFORTS + BODIES_PER_JOINT * joint];
//# else
        /* Efforts that no drive reports keep their places in u, as zeros. */
        real *on_bodies = &observer->input[JOINTS + BODIES_PER_JOINT * joint];
//# end
//# if elastic
        on_bodies[0] = lost.spring - lost.link;
        on_bodies[1] = -lost.spring - lost.motor;
//# else
        on_bodies[0] = -lost.link - lost.motor;
//# end
//# if has_spring_terms
        observer->spring_excess[joint] = lost.spring;
//# end
    }
}
