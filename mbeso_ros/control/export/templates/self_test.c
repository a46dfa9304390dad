/* Checks mbeso.c, as your compiler builds it, against results of the Python package.
 *
 * Written by `mbeso export` @version@ from @origin@.
 *
 *     cc -std=c99 -O2 mbeso.c mbeso_self_test.c -lm -o self_test && ./self_test
 *
 * In firmware, define MBESO_NO_MAIN and call mbeso_self_test(). It then needs only math.h.
 */
#include "mbeso.h"

#include <math.h>

enum {
    CHECKPOINTS = @checkpoints@, /* The samples at which results are compared. */
//# if transmission
    OUTPUTS = MBESO_STATES + MBESO_DISTURBANCES
//# else
    OUTPUTS = MBESO_STATES + MBESO_DISTURBANCES,
    SENSORS_PER_GROUP = @sensors_per_group@ /* So many in a row share one motion. */
//# end
};

/* Of the test signals [samples]. */
static const long PERIOD = @period@;
/* The signals stand still for so long that the observer forgets how it started [samples]. */
static const long SAMPLES_AT_REST = @samples_at_rest@;
/* From one checkpoint to the next [samples]. */
static const long SPACING = @spacing@;

//# if transmission
//# include self_test_motion.c
//# else
/* scale * reading + offset = center + shared_swing * its group's wave + own_swing * its own. */
static const struct {
    double center;
    double shared_swing;
    double own_swing;
    double scale;
    double offset;
} sensors[MBESO_POSITIONS] = {
@test_sensors@
};
//# end

//# if has_efforts
/* effort = center + size * its own wave, in the drive's units. */
static const double effort_centers[MBESO_EFFORTS] = @effort_centers@;
static const double effort_sizes[MBESO_EFFORTS] = @effort_sizes@;

//# end
/* RobotObserver's state and disturbance at each checkpoint. */
static const double estimates[CHECKPOINTS][OUTPUTS] = @estimates@;

/* How far each may be off, in its own unit. */
static const double estimate_tolerances[OUTPUTS] =
    @estimate_tolerances@;

/* A wave of parabolas from -1 to 1. Each number shifts it by a seventh of its period. */
static double wave(long sample, int number)
{
    const double phase = (double)((sample + number * (PERIOD / 7)) % PERIOD) / (double)PERIOD;
    const double centred = 2 * phase - 1;
    return 4 * centred * (1 - fabs(centred));
}

static double raw_reading(int sensor, double scaled)
{
    return (scaled - sensors[sensor].offset) / sensors[sensor].scale;
}

//# if transmission
//# include self_test_readings.c

//# end
/* Return the larger of `worst` and this result's error, as a share of its tolerance. */
static double worse(double worst, mbeso_real result, double expected, double tolerance)
{
    const double share = fabs((double)result - expected) / tolerance;
    if (isnan(share)) {
        return HUGE_VAL;
    }
    return share > worst ? share : worst;
}

static void step_observer(mbeso_observer *observer, long sample)
{
    double positions[MBESO_POSITIONS];
//# if transmission
    double deflections[JOINTS];
    for (int j = 0; j < JOINTS; j++) {
        deflections[j] = links[j].deflection * wave(sample, 2 * j + 1);
    }
    read_sensors(sample, deflections, positions);
//# else
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        const double shared = sensors[i].shared_swing * wave(sample, i - i % SENSORS_PER_GROUP);
        const double own = sensors[i].own_swing * wave(sample, i);
        positions[i] = raw_reading(i, sensors[i].center + shared + own);
    }
//# end
    mbeso_observer_update_double(observer, positions);
//# if has_efforts
    mbeso_real efforts[MBESO_EFFORTS];
    for (int i = 0; i < MBESO_EFFORTS; i++) {
        const double swing = effort_sizes[i] * wave(sample, MBESO_POSITIONS + i);
        efforts[i] = (mbeso_real)(effort_centers[i] + swing);
    }
    mbeso_observer_predict(observer, efforts);
//# end
}

static double test_observer(void)
{
    static mbeso_observer observer;
    double worst = 0;
    long sample = 0;
    mbeso_observer_reset(&observer);
    for (int row = 0; row < CHECKPOINTS; row++) {
        for (; sample <= SAMPLES_AT_REST + (row + 1) * SPACING; sample++) {
            step_observer(&observer, sample > SAMPLES_AT_REST ? sample - SAMPLES_AT_REST : 0);
        }
        for (int i = 0; i < MBESO_STATES; i++) {
            worst = worse(worst, observer.state[i], estimates[row][i], estimate_tolerances[i]);
        }
        for (int i = MBESO_STATES; i < OUTPUTS; i++) {
            const mbeso_real disturbance = observer.disturbance[i - MBESO_STATES];
            worst = worse(worst, disturbance, estimates[row][i], estimate_tolerances[i]);
        }
    }
    return worst;
}

//# if controller
/* The controller runs in a closed loop around its own model of each spring, while the links are
 * moved. For a while its readings are lost, so that it falls back and starts again. */

/* From a reading until the effort that answers it acts [ticks]. */
enum { DELAY = @delay_samples@ };
/* From one checkpoint to the next [ticks]. */
static const long CONTROL_SPACING = @control_spacing@;
/* The first tick without readings. */
static const long OUTAGE_START = @outage_start@;
/* The first tick that has them again. */
static const long OUTAGE_END = @outage_end@;
//# if transmission
/* Each tick moves the waves on by this many samples. */
static const long CONTROL_PACE = @control_pace@;
//# else
/* The links swing about this angle [rad]. */
static const double CENTER_ANGLE = @center_angle@;
//# end

static const struct {
    double step[2][2]; /* A of x[k+1] = A x[k] + B effort, for the spring's torque and its rate. */
    double input[2]; /* B. */
//# if not transmission
    double sensing[2][2]; /* From the link's angle and the motor's to the readings. */
//# end
    double spring_stiffness; /* [N m/rad] */
//# if not transmission
    double swing; /* Of the link [rad]. */
//# end
    double torque; /* The size of the reference's torque [N m]. */
    double stiffness; /* The reference's [N m/rad]. */
    double damping; /* The reference's [N m s/rad]. */
} joints[MBESO_JOINTS] = {
@test_joints@
};

/* JointController's efforts at each checkpoint [N m]. */
static const double expected_efforts[CHECKPOINTS][MBESO_JOINTS] = @efforts@;

/* How far each may be off [N m]. */
static const double effort_tolerances[MBESO_JOINTS] = @effort_tolerances@;

typedef struct {
    double torque; /* [N m] */
    double rate; /* [N m/s] */
    double sent[DELAY + 1]; /* A ring of the last efforts [N m]. */
} test_spring;

static void step_controller(mbeso_controller *controller, const test_spring *springs, long tick)
{
    double positions[MBESO_POSITIONS];
    mbeso_reference references[MBESO_JOINTS];
    mbeso_real efforts[MBESO_EFFORTS];
//# if transmission
    double deflections[JOINTS];
    for (int j = 0; j < MBESO_JOINTS; j++) {
        deflections[j] = springs[j].torque / joints[j].spring_stiffness;
    }
    read_sensors(CONTROL_PACE * tick, deflections, positions);
    for (int j = 0; j < MBESO_JOINTS; j++) {
        references[j].torque = (mbeso_real)(joints[j].torque * wave(CONTROL_PACE * tick, 2 * j + 1));
        references[j].position = links[j].center;
//# else
    for (int j = 0; j < MBESO_JOINTS; j++) {
        const double link = CENTER_ANGLE + joints[j].swing * wave(tick, 0);
        const double motor = link + springs[j].torque / joints[j].spring_stiffness;
        for (int i = 0; i < 2; i++) {
            const double *row = joints[j].sensing[i];
            positions[2 * j + i] = raw_reading(2 * j + i, row[0] * link + row[1] * motor);
        }
        references[j].torque = (mbeso_real)(joints[j].torque * wave(tick, 2));
        references[j].position = CENTER_ANGLE;
//# end
        references[j].velocity = 0;
        references[j].stiffness = (mbeso_real)joints[j].stiffness;
        references[j].damping = (mbeso_real)joints[j].damping;
    }
    if (tick >= OUTAGE_START && tick < OUTAGE_END) {
        positions[0] = (double)NAN;
    }
    mbeso_controller_step_double(controller, positions, references, efforts);
}

static void step_spring(test_spring *spring, int joint, mbeso_real effort, long tick)
{
    spring->sent[tick % (DELAY + 1)] = (double)effort;
    const double acting = spring->sent[(tick + 1) % (DELAY + 1)];
    double next[2];
    for (int i = 0; i < 2; i++) {
        const double *row = joints[joint].step[i];
        next[i] = row[0] * spring->torque + row[1] * spring->rate + joints[joint].input[i] * acting;
    }
    spring->torque = next[0];
    spring->rate = next[1];
}

static double test_controller(void)
{
    static mbeso_controller controller;
    test_spring springs[MBESO_JOINTS] = {{0, 0, {0}}};
    double worst = 0;
    long tick = 0;
    mbeso_controller_reset(&controller);
    for (int row = 0; row < CHECKPOINTS; row++) {
        for (; tick < (row + 1) * CONTROL_SPACING; tick++) {
            step_controller(&controller, springs, tick);
            for (int j = 0; j < MBESO_JOINTS; j++) {
                step_spring(&springs[j], j, controller.effort[j], tick);
            }
        }
        for (int j = 0; j < MBESO_JOINTS; j++) {
            const double expected = expected_efforts[row][j];
            worst = worse(worst, controller.effort[j], expected, effort_tolerances[j]);
        }
    }
    return worst;
}

//# end
double mbeso_self_test(void)
{
//# if controller
    return fmax(test_observer(), test_controller());
//# else
    return test_observer();
//# end
}

#ifndef MBESO_NO_MAIN
#include <stdio.h>

int main(void)
{
    const double worst = mbeso_self_test();
    const char *verdict = worst <= 1 ? "passed" : "FAILED";
    printf("Self-test %s: the largest error is %.2g of its tolerance.\n", verdict, worst);
    return worst <= 1 ? 0 : 1;
}
#endif
