//# include law.c
//# if transmission

//# include transmission_law.c
//# end

/* ---- The controller, tick by tick: the law, with all that a real drive needs around it ---- */

/* The reference is blended in over this time, so that a start has no bump [s]. */
static const real START_TIME = @start_time@;
/* After more ticks than this without a reading, it only damps (joint_control.timeout). */
static const long TIMEOUT_TICKS = @timeout_ticks@;
/* After more than this, the last reading is no guide to the next (measurement.timeout). */
static const long BRIDGED_TICKS = @bridged_ticks@;
/* It damps for this many ticks, and then gives zero (joint_control.damping_time). */
static const long DAMPING_TICKS = @damping_ticks@;
/* A count of ticks stops here, so that it cannot overflow. */
static const long MOST_TICKS = @most_ticks@;
//# if has_terms
/* The share of the motor's known losses that is fed forward (joint_control.friction_share). */
static const real FRICTION_SHARE = @friction_share@;
//# end
/* A motor must move once its effort has changed by this many times its Coulomb friction... */
static const real FRICTIONS_TO_MOVE = @frictions_to_move@;
/* ... plus this share of the drive's limit, for the friction that the model lacks. */
static const real SHARE_TO_MOVE = @share_to_move@;
/* It has this many ticks to do so (joint_control.timeout plus joint_control.delay). */
static const long ANSWER_TICKS = @answer_ticks@;
/* A reading has leapt if it shows more than this many times the last speed of its body... */
static const real LEAP_FACTOR = @leap_factor@;
/* ... plus this speed, which no blow gives a link within one sample [rad/s]. */
static const real LEAP_SPEED = @leap_speed@;
/* Whether each sensor of a joint must then move too. A link may stand still, against a wall. */
static const int FOLLOWS_MOTOR[BODIES_PER_JOINT] = {@follows_motor@};

static long counted(long ticks)
{
    return ticks < MOST_TICKS ? ticks + 1 : ticks;
}

static int is_latching(mbeso_cause cause)
{
    return cause >= MBESO_READING_STUCK;
}

/* Keep the first of the causes that only a reset ends. */
static void latch(mbeso_controller *controller, mbeso_cause cause)
{
    if (!is_latching(controller->cause)) {
        controller->cause = cause;
    }
}

/* Whether a body's new angle [rad] is further from its last than its speed allows. */
static int has_leapt(mbeso_controller *controller, int body, double angle)
{
    const long ticks = controller->unread_ticks;
    const real travel = fabs@f@((real)(angle - controller->angle[body]));
    const real last_speed = controller->speed[body];
    controller->angle[body] = angle;
    if (!controller->has_begun || ticks > BRIDGED_TICKS) {
        controller->speed[body] = INFINITY;
        return 0;
    }
    controller->speed[body] = travel / ((real)ticks * MBESO_SAMPLE_TIME);
    return controller->speed[body] > LEAP_FACTOR * last_speed + LEAP_SPEED;
}

/* Whether a reading has stayed the same under a change of effort that must have moved it. */
static int is_unresponsive(mbeso_controller *controller, int sensor, int is_same)
{
    const int joint = sensor / BODIES_PER_JOINT;
    const loop_parameters *law = &loops[joint];
    const real effort = controller->effort[joint];
    if (!is_same) {
        controller->effort_at_change[sensor] = effort;
    }
    const real friction = law->friction + law->friction_per_load * fabs@f@(effort);
    const real enough = FRICTIONS_TO_MOVE * friction + SHARE_TO_MOVE * law->max_effort;
    const int must_move = fabs@f@(effort - controller->effort_at_change[sensor]) > enough;
    /* While the controller is off, a brake may hold the motor. */
    const int is_controlling = controller->mode == MBESO_CONTROLLING;
    if (must_move && is_controlling && FOLLOWS_MOTOR[sensor % BODIES_PER_JOINT]) {
        controller->unanswered_ticks[sensor] = counted(controller->unanswered_ticks[sensor]);
    } else {
        controller->unanswered_ticks[sensor] = 0;
    }
    return controller->unanswered_ticks[sensor] > ANSWER_TICKS;
}

//# if wraps
/* Make the readings y continuous across a wrap. */
static void count_turns(mbeso_controller *controller, double *y)
{
    const long ticks = controller->unread_ticks;
    const int is_bridged = controller->has_begun && ticks <= BRIDGED_TICKS;
    if (controller->has_begun && !is_bridged) {
        latch(controller, MBESO_TURNS_LOST);
    }
    if (controller->has_begun) {
        unwrap(y, controller->reading, controller->change, is_bridged ? ticks : 0);
    }
//# if has_first_turns
    if (!is_bridged) {
        choose_first_turns(y);
    }
//# end
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        const real change = (real)(y[i] - controller->reading[i]);
        controller->change[i] = is_bridged ? change / (real)ticks : 0;
    }
}

//# end
/* Correct the law by this tick's readings. */
static void take_readings(mbeso_controller *controller, const double *positions)
{
    const long ticks = controller->unread_ticks;
    int is_start = !controller->has_begun || ticks > TIMEOUT_TICKS || ticks > BRIDGED_TICKS;
    double y[MBESO_POSITIONS];
    double steady[OUTPUTS];
    scale_readings(positions, y);
//# if wraps
    count_turns(controller, y);
//# end
    /* G y has the bodies' angles, and ends its state with the springs' linear torques. */
//# if transmission
    take_pose(controller, y, steady);
//# else
    steady_estimate(y, steady);
//# end
    for (int body = 0; body < MBESO_POSITIONS; body++) {
        const int joint = body / BODIES_PER_JOINT;
        const double angle = steady[body % BODIES_PER_JOINT ? motor_of(joint) : link_of(joint)];
        if (has_leapt(controller, body, angle)) {
            latch(controller, MBESO_READING_LEAP);
            /* The law's observers must not take a leap for a speed. */
            is_start = 1;
        }
    }
    for (int joint = 0; joint < JOINTS; joint++) {
        mbeso_loop *loop = &controller->loop[joint];
        const double spring_torque = steady[MBESO_STATES - JOINTS + joint];
        const double link_angle = steady[link_of(joint)];
        if (is_start) {
            start_law(loop, spring_torque, link_angle);
        } else {
            correct(&loop->spring, loops[joint].spring_gain, spring_torque);
            correct(&loop->link, loops[joint].signal_gain, link_angle);
        }
//# if has_terms
        loop->motor_angle = steady[motor_of(joint)];
//# end
    }
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        if (is_unresponsive(controller, i, !is_start && y[i] == controller->reading[i])) {
            latch(controller, MBESO_READING_STUCK);
        }
        controller->reading[i] = y[i];
    }
    if (is_start && controller->mode == MBESO_CONTROLLING) {
        /* Nothing leads up to this reading, so the control begins anew. */
        controller->mode = MBESO_DAMPING;
        controller->ticks_in_mode = 0;
    }
    controller->has_begun = 1;
    controller->unread_ticks = 0;
}

//# if has_terms
/* What a joint loses at its last reading, if its motor has this speed [rad/s]. */
static joint_losses known_losses(mbeso_controller *controller, int joint, real motor_speed)
{
    mbeso_loop *loop = &controller->loop[joint];
    const real travel = (real)(loop->motor_angle - loop->angle_of_memory);
    joint_motion motion;
    motion.link_angle = loop->link.measured;
//# if transmission
    motion.link_end = loop->link_end;
//# end
    motion.motor_angle = loop->motor_angle;
    motion.motor_speed = motor_speed;
    motion.motor_travel = loop->memory.has_begun ? travel : 0;
    motion.direction = direction_of(motor_speed, loops[joint].full_speed);
    motion.effort = controller->effort[joint];
    loop->angle_of_memory = loop->motor_angle;
    return losses_at(&joints[joint], &motion, &loop->memory);
}

//# end
static void begin_control(mbeso_controller *controller, const mbeso_reference *references)
{
    controller->mode = MBESO_CONTROLLING;
    controller->ticks_in_mode = 0;
    for (int joint = 0; joint < JOINTS; joint++) {
        mbeso_loop *loop = &controller->loop[joint];
//# if has_terms
        loop->excess = known_losses(controller, joint, 0).spring;
//# end
        loop->start_torque = value_of(&loop->spring) + loop->excess;
        loop->torque = at_rest((double)references[joint].torque);
        /* Until now, something has held the spring's torque. That effort need move nothing. */
        for (int body = 0; body < BODIES_PER_JOINT; body++) {
            controller->effort_at_change[BODIES_PER_JOINT * joint + body] = loop->start_torque;
        }
    }
}

static int are_usable(const mbeso_reference *references)
{
    if (!references) {
        return 0;
    }
    for (int joint = 0; joint < JOINTS; joint++) {
        const mbeso_reference *each = &references[joint];
        const real sum = each->torque + each->velocity + each->stiffness + each->damping;
        if (!isfinite(sum + (real)each->position) || each->stiffness < 0 || each->damping < 0) {
            return 0;
        }
    }
    return 1;
}

static void choose_mode(mbeso_controller *controller, const mbeso_reference *references,
                        int has_reading)
{
    const int was_controlling = controller->mode == MBESO_CONTROLLING;
    if (!is_latching(controller->cause)) {
        if (controller->unread_ticks > TIMEOUT_TICKS || !(has_reading || was_controlling)) {
            controller->cause = MBESO_OUTAGE;
//# if curved
        } else if (controller->is_far_out) {
            controller->cause = MBESO_BEYOND_RANGE;
//# end
        } else {
            controller->cause = are_usable(references) ? MBESO_NO_CAUSE : MBESO_NO_REFERENCE;
        }
    }

    controller->ticks_in_mode = counted(controller->ticks_in_mode);
    if (controller->cause == MBESO_NO_CAUSE && !was_controlling) {
        begin_control(controller, references);
    } else if (controller->cause != MBESO_NO_CAUSE && was_controlling) {
        controller->mode = MBESO_DAMPING;
        controller->ticks_in_mode = 0;
    }
    if (controller->mode == MBESO_DAMPING && controller->ticks_in_mode >= DAMPING_TICKS) {
        controller->mode = MBESO_OFF;
    }
}

//# if transmission
/* Return the effort that gives a spring its desired torque, before the limit [N m]. */
static real control_effort(mbeso_controller *controller, int joint, desired_torque desired)
//# else
/* Return the effort that follows the reference, before the limit [N m]. */
static real control_effort(mbeso_controller *controller, int joint,
                           const mbeso_reference *reference)
//# end
{
    mbeso_loop *loop = &controller->loop[joint];
    const loop_parameters *law = &loops[joint];
    const real share = clip((real)controller->ticks_in_mode * MBESO_SAMPLE_TIME / START_TIME, 0, 1);
//# if not transmission
    desired_torque desired = desire(loop, law, reference);
//# end
    const real blended = loop->start_torque + share * (desired.value - loop->start_torque);
    /* A torque beyond the drive's limit cannot be held, and its changes must not be followed. */
    const real followed = fabs@f@(blended) < law->max_effort ? share : 0;
    desired.value = clip(blended, -law->max_effort, law->max_effort);
    desired.rate *= followed;
    desired.acceleration *= followed;
//# if has_terms

    /* Friction takes its sign from the speed that the motor should have. */
    const real motor_speed = @link_end_speed@ + desired.rate / law->stiffness;
    const joint_losses lost = known_losses(controller, joint, motor_speed);
    loop->fed_forward = share * FRICTION_SHARE * lost.motor;
    /* What the spring gives beyond its linear law is taken off the desired torque. */
    loop->excess += law->slow_share * (lost.spring - loop->excess);
    desired.value -= loop->excess;
//# end
    return linear_effort(loop, law, desired) + loop->fed_forward;
}

/* Return the effort that only damps the motor, or zero once the controller is off [N m]. */
static real damping_effort(const mbeso_controller *controller, int joint, int has_reading)
{
    const mbeso_loop *loop = &controller->loop[joint];
    const loop_parameters *law = &loops[joint];
    if (controller->mode == MBESO_OFF) {
        return 0;
    }
    if (!has_reading && controller->ticks_in_mode > 0) {
        /* The motor is taken to slow down as this effort would make it. */
        return (1 - law->slow_share) * controller->effort[joint];
    }
    const real motor_speed = @link_end_speed@ + loop->spring.x[1] / law->stiffness;
    return -law->plain_damping * motor_speed;
}

/* The inverse of scaled_effort. */
static real drive_signal(int drive, real effort)
{
    const real signal = (effort - drives[drive].offset) / drives[drive].scale;
//# if has_unsigned_efforts
    if (signal < 0) {
        const real sign_bit = drives[drive].sign_bit;
        return sign_bit > 0 ? sign_bit - signal : signal + drives[drive].wrap;
    }
//# end
    return signal;
}

void mbeso_controller_reset(mbeso_controller *controller)
{
    *controller = (mbeso_controller){.mode = MBESO_OFF, .cause = MBESO_OUTAGE};
}

void mbeso_controller_step(mbeso_controller *controller, const mbeso_real *positions,
                           const mbeso_reference *references, mbeso_real *efforts)
{
    double widened[MBESO_POSITIONS];
    widen(positions, widened);
    mbeso_controller_step_double(controller, widened, references, efforts);
}

void mbeso_controller_step_double(mbeso_controller *controller, const double *positions,
                                  const mbeso_reference *references, mbeso_real *efforts)
{
    const int has_reading = are_finite(positions);
    int has_overflowed = 0;
    controller->unread_ticks = counted(controller->unread_ticks);
    if (has_reading) {
        take_readings(controller, positions);
    }
    choose_mode(controller, references, has_reading);
//# if transmission
    desired_torque desired[JOINTS] = {{0, 0, 0}};
    find_link_end_speeds(controller);
    if (controller->mode == MBESO_CONTROLLING) {
        desire_of_springs(controller, references, desired);
    }
//# end
    for (int joint = 0; joint < JOINTS; joint++) {
        mbeso_loop *loop = &controller->loop[joint];
        const loop_parameters *law = &loops[joint];
        real effort;
        if (controller->mode == MBESO_CONTROLLING) {
//# if transmission
            effort = control_effort(controller, joint, desired[joint]);
//# else
            effort = control_effort(controller, joint, &references[joint]);
//# end
        } else {
            loop->fed_forward = 0;
            effort = damping_effort(controller, joint, has_reading);
        }
        has_overflowed |= !isfinite(effort);
        /* The law's observer gets the limited effort, and so cannot wind up. */
        controller->effort[joint] = clip(effort, -law->max_effort, law->max_effort);
        predict_law(loop, law, controller->effort[joint] - loop->fed_forward);
    }
    if (has_overflowed) {
        /* Only a corrupt reading or reference does that. This tick's efforts are then zero. */
        const mbeso_cause cause = controller->cause;
        mbeso_controller_reset(controller);
        controller->cause = is_latching(cause) ? cause : MBESO_OUTAGE;
    }
    for (int joint = 0; joint < JOINTS; joint++) {
        efforts[joint] = drive_signal(joint, controller->effort[joint]);
    }
}
