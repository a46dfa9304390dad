/* Prints what a step of the exported C costs: nanoseconds on a PC, or instructions under QEMU. */
#define _POSIX_C_SOURCE 199309L
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

#include "mbeso.h"

/* The rows of one swing of the joint. */
#define ROWS 1000

#ifdef __arm__
#define SWINGS 1
/* The SysTick timer's control, reload and count registers. */
#define SYSTICK ((volatile uint32_t *)0xE000E010u)
/* With `-icount shift=0` an instruction takes 1 ns, and the board's clock has 25 MHz. */
#define INSTRUCTIONS_PER_COUNT 40.0

static double now(void)
{
    if (!(SYSTICK[0] & 1)) {
        SYSTICK[1] = 0xFFFFFF;
        SYSTICK[2] = 0;
        SYSTICK[0] = 5;
    }
    return INSTRUCTIONS_PER_COUNT * (-SYSTICK[2] & 0xFFFFFF);
}
#else
#define SWINGS 200

/* This thread's own processor time, which other programs disturb less than they do the clock. */
static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return 1e9 * (double)time.tv_sec + (double)time.tv_nsec;
}
#endif

static double positions[ROWS][MBESO_POSITIONS];
static mbeso_real torques[ROWS];

int main(void)
{
    for (int row = 0; row < ROWS; row++) {
        const double wave = sin(2 * 3.141592653589793 * row / ROWS);
        positions[row][0] = 600 + 0.3 * wave;
        positions[row][1] = positions[row][0] + 0.02 * wave;
        torques[row] = (mbeso_real)(218.75 * 0.02 * wave);
    }

    static mbeso_observer observer;
    mbeso_observer_reset(&observer);
    const double start = now();
    for (int step = 0; step < SWINGS * ROWS; step++) {
        mbeso_observer_update_double(&observer, positions[step % ROWS]);
        mbeso_observer_predict(&observer, &torques[step % ROWS]);
    }
    printf("%f %u\n", (now() - start) / (SWINGS * ROWS), (unsigned)sizeof observer);

#ifdef MBESO_JOINTS
    static mbeso_controller controller;
    mbeso_reference reference = {0, 600, 0, 1, 0};
    mbeso_real effort;
    mbeso_controller_reset(&controller);
    const double middle = now();
    for (int step = 0; step < SWINGS * ROWS; step++) {
        reference.torque = torques[step % ROWS];
        mbeso_controller_step_double(&controller, positions[step % ROWS], &reference, &effort);
    }
    printf("%f %u\n", (now() - middle) / (SWINGS * ROWS), (unsigned)sizeof controller);
    if (controller.mode != MBESO_CONTROLLING) {
        return 1;
    }
#endif
    return observer.is_settling;
}
