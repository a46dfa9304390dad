/* Steps the exported C over rows of doubles on stdin, and writes rows of doubles to stdout.
 *
 * The argument is the mode. With a trailing "f" the readings are passed as mbeso_real.
 *   o, of   readings, efforts  ->  state, disturbance, is_settling, update's result
 *   u       The same, but predict is never called.
 *   c, cf   readings, five references for each joint  ->  efforts, mode, cause
 *   s       one number  ->  the self-test's result
 *
 * With REPORTS_RANGE defined, the observer's rows end with is_beyond_range.
 */
#include <stdio.h>

#include "mbeso.h"

static void put(double value)
{
    fwrite(&value, sizeof value, 1, stdout);
}

static void narrow(const double *values, mbeso_real *narrowed, int count)
{
    for (int i = 0; i < count; i++) {
        narrowed[i] = (mbeso_real)values[i];
    }
}

static void observe(int is_narrow, int predicts)
{
    static mbeso_observer observer;
    double row[MBESO_POSITIONS + MBESO_EFFORTS];
    mbeso_real narrowed[MBESO_POSITIONS + MBESO_EFFORTS];
    mbeso_observer_reset(&observer);
    while (fread(row, sizeof row, 1, stdin) == 1) {
        narrow(row, narrowed, MBESO_POSITIONS + MBESO_EFFORTS);
        const int was_used = is_narrow ? mbeso_observer_update(&observer, narrowed)
                                       : mbeso_observer_update_double(&observer, row);
        if (predicts) {
            mbeso_observer_predict(&observer, narrowed + MBESO_POSITIONS);
        }
        for (int i = 0; i < MBESO_STATES; i++) {
            put((double)observer.state[i]);
        }
        for (int i = 0; i < MBESO_DISTURBANCES; i++) {
            put((double)observer.disturbance[i]);
        }
        put(observer.is_settling);
        put(was_used);
#ifdef REPORTS_RANGE
        put(observer.is_beyond_range);
#endif
    }
}

#ifdef MBESO_JOINTS
static void control(int is_narrow)
{
    static mbeso_controller controller;
    double row[MBESO_POSITIONS + 5 * MBESO_JOINTS];
    mbeso_real positions[MBESO_POSITIONS];
    mbeso_reference references[MBESO_JOINTS];
    mbeso_real efforts[MBESO_EFFORTS];
    mbeso_controller_reset(&controller);
    while (fread(row, sizeof row, 1, stdin) == 1) {
        for (int joint = 0; joint < MBESO_JOINTS; joint++) {
            const double *given = row + MBESO_POSITIONS + joint;
            references[joint].torque = (mbeso_real)given[0];
            references[joint].position = given[MBESO_JOINTS];
            references[joint].velocity = (mbeso_real)given[2 * MBESO_JOINTS];
            references[joint].stiffness = (mbeso_real)given[3 * MBESO_JOINTS];
            references[joint].damping = (mbeso_real)given[4 * MBESO_JOINTS];
        }
        /* A stiffness below -100 stands for a null pointer. */
        const mbeso_reference *passed = references[0].stiffness < -100 ? NULL : references;
        if (is_narrow) {
            narrow(row, positions, MBESO_POSITIONS);
            mbeso_controller_step(&controller, positions, passed, efforts);
        } else {
            mbeso_controller_step_double(&controller, row, passed, efforts);
        }
        for (int i = 0; i < MBESO_EFFORTS; i++) {
            put((double)efforts[i]);
        }
        put(controller.mode);
        put(controller.cause);
    }
}
#endif

int main(int count, char **arguments)
{
    if (count != 2) {
        return 2;
    }
    const char mode = arguments[1][0];
    const int is_narrow = arguments[1][1] == 'f';
    if (mode == 's') {
        put(mbeso_self_test());
    } else if (mode == 'o' || mode == 'u') {
        observe(is_narrow, mode == 'o');
    }
#ifdef MBESO_JOINTS
    if (mode == 'c') {
        control(is_narrow);
    }
#endif
    return 0;
}
