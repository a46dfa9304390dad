/* A model-based extended state observer: a plant's state, and the unknown torques on it.
 *
 * Written by `mbeso export` @version@ from @origin@. To change it, edit that file and export again.
 * It is C99, allocates nothing, has no global state and needs only math.h.
 *
 *     static mbeso_observer observer;
 *     mbeso_observer_reset(&observer);
 *
 * Then, once in each MBESO_SAMPLE_TIME:
 *
 *     mbeso_observer_update(&observer, positions);
//# if efforts_come_late
 *     mbeso_observer_predict(&observer, efforts);
 *     ... read observer.state[] and observer.disturbance[] ...
//# else
 *     ... read observer.state[] and observer.disturbance[] ...
 *     mbeso_observer_predict(&observer, efforts);
//# end
 *
 * Left to the caller:
 *   - Timing. There is no clock here, and every call counts as one sample time. For a sample that
 *     was lost, call all the same, with NAN as a reading.
 *   - Screening. A spike, a frozen encoder or a new zero is believed, and shows as a torque. Pass
 *     NAN for a reading that you doubt, and reset after re-homing an encoder.
 *   - The start. The plant is taken to be at rest and undisturbed at the first sample. If it is
 *     not, the estimate has a transient. Do not act on it while observer.is_settling is set.
 *   - Efforts that stop. The last one holds for ever, so pass zero when the drive is off.
 *   - The tare, standard deviations, contact flags and fault checks, which have no C.
 *   - Drift. Nothing here notices that friction, a spring or a zero has changed, or adapts to it.
 *   - Locking, if several threads or interrupts share one struct.
 */
#ifndef MBESO_H_INCLUDED
#define MBESO_H_INCLUDED

#ifdef __cplusplus
extern "C" {
#endif

typedef @real@ mbeso_real;

/* The time between two samples [s]. */
#define MBESO_SAMPLE_TIME @sample_time@

/* The entries of positions[], as the sensors give them. measurement.scale, offset and wrap are
 * applied here.
@sensor_names@
 */
#define MBESO_POSITIONS @sensor_count@

//# if has_efforts
/* The entries of efforts[], as the drives take them. input.scale, offset, wrap, sign_bit, limit
 * and delay are applied here.
@effort_names@
 */
//# else
//# if joints
/* The drives report no effort (input.type), so only the links have a disturbance. */
//# else
/* The plant has no input. */
//# end
//# end
#define MBESO_EFFORTS @effort_count@

//# if joints
/* The entries of state[]: positions [rad or m], velocities [rad/s or m/s] and, as "effort", the
 * torque of any spring [N m].
//# else
/* The entries of state[], in the model's units.
//# end
@state_names@
 */
#define MBESO_STATES @state_count@

//# if joints
/* The entries of disturbance[]: the torque on each body that the model does not explain [N m or N].
//# else
/* The entries of disturbance[], in the model's units.
//# end
@disturbance_names@
 */
#define MBESO_DISTURBANCES @disturbance_count@

//# if names_transmission
//# include transmission.h
//# end
//# if has_terms
/* Private: what the terms of one joint remember. */
typedef struct {
//# if presliding
    mbeso_real presliding[3]; /* Each stop operator's travel from its slider [rad or m]. */
//# end
//# if hysteresis
    mbeso_real hysteresis[3]; /* Each stop operator's travel from its slider [rad]. */
//# end
//# if load_hysteresis
    mbeso_real load_hysteresis; /* The stop operator's travel from its slider [rad]. */
//# end
//# if uses_spring_stop
    mbeso_real deflection; /* The spring's, when the terms were last computed [rad]. */
//# end
    int has_begun; /* Whether they have been computed since the start. */
} mbeso_term_memory;

//# end
typedef struct {
    /* The estimate. */
    mbeso_real state[MBESO_STATES];
    mbeso_real disturbance[MBESO_DISTURBANCES];
    /* Nonzero while there is no estimate, and until 0.1% is left of the start's transient. */
    int is_settling;
//# if curved
    /* Nonzero while a joint is outside the range of its curve. The estimate is then wrong. */
    int is_beyond_range;
//# end

    /* The rest is private. */
    long samples; /* Since the start. It stops counting once the estimate has settled. */
    long lost_samples; /* In a row. */
    double reading[MBESO_POSITIONS]; /* y: scaled, and continuous across a wrap. */
    mbeso_real change[MBESO_POSITIONS]; /* Of y, over the last interval. */
//# if wraps
    int knows_turns; /* Whether there has been a reading since the reset. */
//# end
//# if transmission_losses
    mbeso_real input[@input_count@]; /* u over that interval: the efforts, then the change of w. */
//# else
    mbeso_real input[@input_count@]; /* u over that interval: the efforts, then minus any losses. */
//# end
    mbeso_real z[@part_count@][@order@]; /* The state of each part's observer. */
//# if float32
    mbeso_real rounding[@part_count@][@order@]; /* What rounding has added to z. */
//# end
    double steady[MBESO_STATES + MBESO_DISTURBANCES]; /* G y. */
    mbeso_real transient[MBESO_STATES + MBESO_DISTURBANCES]; /* R z. */
//# if has_efforts
    mbeso_real effort[MBESO_EFFORTS]; /* The newest, scaled. */
//# if efforts_come_late
    double queue[@queue_length@][MBESO_POSITIONS]; /* Readings that wait for their efforts. */
    int queued; /* How many there are. */
//# else
    mbeso_real queue[@queue_length@][MBESO_EFFORTS]; /* Efforts that wait to act. */
//# end
    int next_in_queue;
//# end
//# if has_terms
    mbeso_term_memory memory[@joint_count@];
//# end
//# if transmission_losses
    mbeso_body_memory body[MBESO_POSITIONS];
//# if has_terms
    double motor_angle[@joint_count@]; /* When the terms were last computed [rad or m]. */
//# end
//# else
//# if from_readings
    mbeso_real motor_change[@joint_count@]; /* Over the last interval [rad or m]. */
    mbeso_real speed_filter[@joint_count@][2]; /* The two stages for each motor [rad/s or m/s]. */
//# end
//# end
//# if has_spring_terms
    mbeso_real spring_excess[@joint_count@]; /* Each spring's torque beyond the linear one [N m]. */
//# end
} mbeso_observer;

/* Forget everything. Call it before the first sample. */
void mbeso_observer_reset(mbeso_observer *observer);

/* Take this sample's readings.
 *
 * If one is NAN or infinite, the sample is lost: the model's prediction stands in for it, and the
 * result is 0 in place of 1. After more than @longest_gap@ lost samples in a row (measurement.timeout)
 * the estimate is zero, and the observer starts anew at the next readings.
//# if efforts_come_late
 *
 * input.delay is @input_delay@, so an effort is reported after it has acted. The estimate therefore
 * moves on in mbeso_observer_predict, and answers the readings of -1 - input.delay samples ago.
//# end
//# if float32
 *
 * A float resolves an angle of 600 rad only to 0.00006 rad, and that rounding would show as noise.
 * For a joint that turns on and on, pass readings that wrap (measurement.wrap), or whole counts
 * below 2^24 (measurement.scale), or call mbeso_observer_update_double.
//# end
 */
int mbeso_observer_update(mbeso_observer *observer, const mbeso_real *positions);

/* The same for readings in double precision, which holds any 32-bit count exactly. Angles many
 * turns from zero then cost no accuracy, whatever mbeso_real is. */
int mbeso_observer_update_double(mbeso_observer *observer, const double *positions);

//# if has_efforts
/* Take the efforts that go with the last update. One that is NAN keeps its last value. */
//# else
/* The plant has no input, so this does nothing, and efforts may be a null pointer. */
//# end
void mbeso_observer_predict(mbeso_observer *observer, const mbeso_real *efforts);

//# if controller
//# include controller.h

//# end
/* In mbeso_self_test.c, which only a test needs. It returns the largest difference from the Python
 * package's results, as a share of the tolerance. So anything above 1 is a failure. */
double mbeso_self_test(void);

#ifdef __cplusplus
}
#endif

#endif
