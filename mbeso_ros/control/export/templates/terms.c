/* ---- The nonlinear terms: torques that a joint loses ---- */

/* The values under `model` in the parameter file. */
typedef struct {
@term_declarations@
    real full_speed; /* From which Coulomb friction acts in full [rad/s or m/s]. */
} joint_parameters;

static const joint_parameters joints[@joint_count@] = {
@joints@
};

//# if transmission
/* What a joint does at one instant. A rigid joint's motor stands at phi. */
//# else
/* What a joint does at one instant. A rigid joint's motor is its link. */
//# end
typedef struct {
    double link_angle; /* [rad or m] */
//# if transmission
    double link_end; /* phi [rad or m] */
//# end
    double motor_angle; /* [rad or m] */
    real motor_speed; /* [rad/s or m/s] */
    real motor_travel; /* Since the instant before [rad or m]. */
    real direction; /* The share of Coulomb friction that acts, from -1 to 1. */
    real effort; /* [N m or N] */
} joint_motion;

/* What it then loses [N m or N]. */
typedef struct {
    real motor;
    real link;
    real spring; /* The spring's torque beyond the linear one. */
} joint_losses;

//# if uses_wave
/* sin(order * angle - phase). */
static real wave(double order, double angle, double phase)
{
//# if float32
    /* Whole turns are taken off first, since a float could not resolve a large argument. */
    const double turns_per_radian = 0.15915494309189535;
    const real radians_per_turn = 6.2831853f;
    const double turns = (order * angle - phase) * turns_per_radian;
    return sinf(radians_per_turn * (real)(turns - rint(turns)));
//# else
    return sin(order * angle - phase);
//# end
}

//# end
/* The sign of the speed, with a dead band in which noise would make it chatter. It is 0 below half
 * of the full speed, and rises in a straight line to 1 at that speed. */
static real direction_of(real speed, real full_speed)
{
    const real share = clip(2 * fabs@f@(speed) / full_speed - 1, 0, 1);
    return speed < 0 ? -share : share;
}

//# if uses_gear_loss
/* Friction in proportion to the torque that a gear passes on, loss = mu |u - loss| d, with the load
 * u and the direction d. Solved for the loss, that is (mu |u| d - mu^2 u d^2) / (1 - mu^2). */
static real gear_loss(real mu, real load, real direction)
{
    const real along_motion = mu * fabs@f@(load) * direction;
    const real along_load = mu * mu * load * direction * direction;
    return (along_motion - along_load) / (1 - mu * mu);
}

//# end
//# if uses_stop
/* A stop operator: a spring in series with a slider. Its result grows from -1 to 1 with the travel
 * since the last reversal, and keeps its value at rest. */
static real stop_operator(real *stretch, real travel, real width)
{
    *stretch = clip(*stretch + travel, -width, width);
    return *stretch / width;
}

//# end
//# if uses_power_law
/* sign(x) |x|^power, for a power of 2 or 3. Beyond the range it goes on along its tangent. A range
 * of 0 stands for no limit. */
static real power_law(real x, int power, real range)
{
    const real inside = range > 0 ? clip(x, -range, range) : x;
    const real secant = power == 2 ? fabs@f@(inside) : inside * inside;
    return secant * (inside + (real)power * (x - inside));
}

//# end
/* Add up the terms, and move their memory on to this instant. */
static joint_losses losses_at(const joint_parameters *joint, const joint_motion *motion,
                              mbeso_term_memory *memory)
{
    joint_losses lost = {0, 0, 0};
    (void)motion; /* Constant terms do not need it. */
//# if uses_direction
    const real direction = motion->direction;
//# end
//# if has_spring_terms
//# if transmission
    real deflection = (real)(motion->motor_angle - motion->link_end);
//# else
    real deflection = (real)(motion->motor_angle - motion->link_angle);
//# end
//# end
//# if eccentricity

    /* An encoder errs once a turn. The spring has no torque from that part of the deflection. */
    const real first_harmonic =
        joint->eccentricity * wave(1, motion->link_angle, joint->eccentricity_phase);
    lost.spring -= joint->stiffness * first_harmonic;
    deflection -= first_harmonic;
//# end
//# if ellipticity

    /* An encoder errs twice a turn. The spring has no torque from that part of the deflection. */
    const real second_harmonic =
        joint->ellipticity * wave(2, motion->link_angle, joint->ellipticity_phase);
    lost.spring -= joint->stiffness * second_harmonic;
    deflection -= second_harmonic;
//# end
//# if backlash

    /* Backlash: the part of the deflection that only crosses the gap does not wind the spring. */
    const real lower_edge = joint->backlash_center - joint->backlash / 2;
    const real upper_edge = joint->backlash_center + joint->backlash / 2;
    const real within_gap = clip(deflection, lower_edge, upper_edge);
    lost.spring -= joint->stiffness * (within_gap - joint->backlash_center);
    deflection -= within_gap;
//# end
//# if stiffness_quadratic

    /* The spring stiffens or softens with the signed square of its deflection. */
    lost.spring += joint->stiffness_quadratic * power_law(deflection, 2, joint->stiffness_range);
//# end
//# if stiffness_cubic

    /* The spring stiffens or softens with the cube of its deflection. */
    lost.spring += joint->stiffness_cubic * power_law(deflection, 3, joint->stiffness_range);
//# end
//# if uses_spring_stop

    const real winding = memory->has_begun ? deflection - memory->deflection : 0;
    memory->deflection = deflection;
//# end
//# if hysteresis

    /* Hysteresis: a torque against the winding and the unwinding, built up over three widths. */
    const real loop_width = joint->hysteresis_width;
    real *loop = memory->hysteresis;
    lost.spring += joint->hysteresis * stop_operator(&loop[0], winding, loop_width);
    lost.spring += joint->hysteresis_short * stop_operator(&loop[1], winding, loop_width / 3);
    lost.spring += joint->hysteresis_long * stop_operator(&loop[2], winding, loop_width * 3);
//# end
//# if load_hysteresis

    /* Hysteresis in proportion to how far the spring is wound. */
    const real load_stop =
        stop_operator(&memory->load_hysteresis, winding, joint->load_hysteresis_width);
    lost.spring += joint->load_hysteresis * fabs@f@(deflection) * load_stop;
//# end
//# if coulomb_friction

    /* Coulomb friction. */
    lost.motor += joint->coulomb_friction * direction;
//# end
//# if presliding

    /* Presliding: parts of that friction follow the travel, in place of the direction. */
    const real travel = motion->motor_travel;
    const real width = joint->presliding_width;
    real *held = memory->presliding;
    const real middle_stop = stop_operator(&held[0], travel, width);
    const real short_stop = stop_operator(&held[1], travel, width / 3);
    const real long_stop = stop_operator(&held[2], travel, width * 3);
    lost.motor += joint->presliding * (middle_stop - direction);
    lost.motor += joint->presliding_short * (short_stop - direction);
    lost.motor += joint->presliding_long * (long_stop - direction);
//# end
//# if load_friction

    /* Friction that grows with the gear's load: the effort less the motor's other friction. */
    const real other_friction =
        joint->coulomb_friction * direction + joint->@motor_damping@ * motion->motor_speed;
    lost.motor += gear_loss(joint->load_friction, motion->effort - other_friction, direction);
//# end
//# if effort_friction

    /* Friction that grows with the effort. */
    lost.motor += gear_loss(joint->effort_friction, motion->effort, direction);
//# end
//# if damping_asymmetry

    /* Viscous friction that differs by direction. */
    lost.motor += joint->damping_asymmetry * fabs@f@(motion->motor_speed);
//# end
//# if ripple

    /* The gear's torque ripple. */
    lost.motor +=
        joint->ripple * wave(joint->ripple_order, motion->motor_angle, joint->ripple_phase);
//# end
//# if effort_offset

    /* A constant part of the effort that moves nothing. */
    lost.motor += joint->effort_offset;
//# end
//# if gravity_torque

    /* The link's weight, m g l sin(q - q0). */
    lost.link += joint->gravity_torque * wave(1, motion->link_angle, joint->gravity_angle);
//# end
//# if cable_stiffness

    /* A cable or a hose, as a linear spring on the link. */
    lost.link += joint->cable_stiffness * (real)motion->link_angle;
//# end
//# if link_offset

    /* A constant torque on the link. */
    lost.link += joint->link_offset;
//# end

    memory->has_begun = 1;
    return lost;
}
