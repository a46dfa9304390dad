/* ---- The joint controller ----
 *
 * It makes each spring's torque follow
 *
 *     torque + stiffness (position - q) + damping (velocity - q')
 *
 * for the link's angle q. It has observers of its own, and needs no mbeso_observer.
//# if transmission
 * That is the torque at the joint, which the springs give it through the transmissions.
//# end
//# if curved
 * Near a dead centre no force gives a torque, and the torque that it asks for fades to zero.
//# end
 *
 *     static mbeso_controller controller;
 *     mbeso_controller_reset(&controller);
 *
 * Then, once in each MBESO_SAMPLE_TIME:
 *
 *     mbeso_controller_step(&controller, positions, references, efforts);
 *     ... send efforts[] ...
 *
 * It has run only in simulation. Left to the caller, besides the timing and the screening above:
 *   - The delay. It is tuned for efforts that act @delay_samples@ sample(s) after their readings. An
 *     mbeso_observer that is given these efforts needs that number as input.delay.
 *   - A spike or a new zero in a reading, which it answers with up to its whole effort.
 *   - A timeout on the references. Pass a null pointer once they are too old.
 *   - Limits of travel and speed, a watchdog, and an emergency stop.
 */

#define MBESO_JOINTS @joint_count@

/* What one joint is asked for. */
typedef struct {
    mbeso_real torque; /* [N m] */
    double position; /* [rad]. It is a double, so that it may be many turns from zero. */
    mbeso_real velocity; /* [rad/s] */
    mbeso_real stiffness; /* [N m/rad], zero or more. */
    mbeso_real damping; /* [N m s/rad], zero or more. */
} mbeso_reference;

typedef enum {
    MBESO_OFF, /* The effort is zero. */
    MBESO_CONTROLLING,
    MBESO_DAMPING /* It only damps the motors, for joint_control.damping_time. */
} mbeso_mode;

/* Why it is not controlling. Only a reset ends the last three. */
typedef enum {
//# if curved
    MBESO_BEYOND_RANGE = -1, /* A joint is over @range_tolerance@ rad outside its curve's range. */
//# end
    MBESO_NO_CAUSE,
    MBESO_OUTAGE, /* No reading came within joint_control.timeout. */
    MBESO_NO_REFERENCE, /* The references are missing, are not finite, or have a negative gain. */
    MBESO_READING_STUCK, /* A reading has frozen. */
    MBESO_READING_LEAP, /* A reading has changed faster than its joint can. */
    MBESO_TURNS_LOST /* An encoder wraps, and has not been read for measurement.timeout. */
} mbeso_cause;

/* Private: the estimate of a signal and of two more states. */
typedef struct {
    double measured; /* The signal's last reading. */
    mbeso_real x[3]; /* The first is the signal less that reading, and so stays small. */
} mbeso_tracker;

/* Private: what the loop of one joint remembers. */
typedef struct {
    mbeso_tracker spring; /* tau [N m], tau' [N m/s] and d [N m]. */
    mbeso_tracker link; /* q [rad], q' [rad/s] and q'' [rad/s^2]. */
    mbeso_tracker torque; /* The reference's torque [N m], and its first two derivatives. */
//# if has_delay
    mbeso_real on_the_way[@delay_samples@]; /* The u that have not acted yet, oldest first [N m]. */
//# end
    mbeso_real fed_forward; /* The part of the last effort that answers the losses [N m]. */
    mbeso_real start_torque; /* The spring's, when the control began [N m]. */
    mbeso_real excess; /* The spring's torque beyond the linear one, after a low-pass [N m]. */
//# if transmission
    double link_end; /* phi, at the last reading [rad]. */
    mbeso_real slope; /* g' of the joint's curve, there. */
    mbeso_real curvature; /* g'' [1/rad]. */
    mbeso_real link_end_speed; /* phi', at this tick [rad/s]. */
//# end
//# if has_terms
    double motor_angle; /* At the last reading [rad]. */
    double angle_of_memory; /* The same, when the terms were last computed [rad]. */
    mbeso_term_memory memory;
//# end
} mbeso_loop;

typedef struct {
    mbeso_mode mode;
    mbeso_cause cause;
//# if names_transmission
    mbeso_real effort[MBESO_JOINTS]; /* The last efforts, referred to the joints [N m]. */
//# else
    mbeso_real effort[MBESO_JOINTS]; /* The last efforts, before input.scale and offset [N m]. */
//# end

    /* The rest is private. */
    int has_begun; /* Whether there has been a reading. */
//# if curved
    int is_far_out; /* Whether the last one was too far outside a curve's range. */
//# end
    long unread_ticks; /* Since the last reading. */
    long ticks_in_mode;
    double reading[MBESO_POSITIONS]; /* The last ones: scaled, and continuous across a wrap. */
//# if wraps
    mbeso_real change[MBESO_POSITIONS]; /* Of each, per tick. */
//# end
    mbeso_real effort_at_change[MBESO_POSITIONS]; /* When each reading last changed [N m]. */
    long unanswered_ticks[MBESO_POSITIONS]; /* For which the effort has been far from that one. */
    double angle[MBESO_POSITIONS]; /* Of each body, at the last reading [rad]. */
    mbeso_real speed[MBESO_POSITIONS]; /* The size of its speed up to then [rad/s]. */
    mbeso_loop loop[MBESO_JOINTS];
} mbeso_controller;

/* Forget all readings and faults. Call it before the first tick. */
void mbeso_controller_reset(mbeso_controller *controller);

/* Take this tick's readings, and give the efforts in the drives' own units and encoding.
 *
 * positions is as for mbeso_observer_update, with NAN for a lost sample. references has an entry
 * for each joint, or is a null pointer if there are none. */
void mbeso_controller_step(mbeso_controller *controller, const mbeso_real *positions,
                           const mbeso_reference *references, mbeso_real *efforts);

/* The same for readings in double precision, as for mbeso_observer_update_double. */
void mbeso_controller_step_double(mbeso_controller *controller, const double *positions,
                                  const mbeso_reference *references, mbeso_real *efforts);
