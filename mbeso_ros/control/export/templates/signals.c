/* ---- Signals: from the sensors' and the drives' own units to the model's ---- */

//# if has_sensor_table
/* y = scale * reading + offset. */
static const struct {
    double scale;
    double offset;
    double wrap; /* The period of y, or 0 if it does not wrap. */
} sensors[MBESO_POSITIONS] = {
@sensors@
};

//# end
//# if wraps
/* Return y on the turn that is nearest to the expected value. */
static double nearest_turn(double y, double expected, double wrap)
{
    if (wrap == 0.0) {
        return y;
    }
    return y + wrap * rint((expected - y) / wrap);
}

/* Put each reading on the turn that a straight line through the last two leads to, so many
 * samples after the last. */
static void unwrap(double *y, const double *last, const real *change_per_sample, long samples)
{
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        const real ahead = (real)samples * change_per_sample[i];
        y[i] = nearest_turn(y[i], last[i] + (double)ahead, sensors[i].wrap);
    }
}

//# end
//# if turns_by_statements
/* Put the first readings on turns that fit together. No spring is wound by half a turn. */
static void choose_first_turns(double *y)
{
@first_turns@
}

//# end
/* Whether every reading is a number. */
static int are_finite(const double *positions)
{
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        if (!isfinite(positions[i])) {
            return 0;
        }
    }
    return 1;
}

static void widen(const real *positions, double *widened)
{
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        widened[i] = (double)positions[i];
    }
}

static void scale_readings(const double *positions, double *y)
{
    for (int i = 0; i < MBESO_POSITIONS; i++) {
//# if scales_readings
        y[i] = sensors[i].scale * positions[i] + sensors[i].offset;
//# else
        y[i] = positions[i]; /* They have no scale and no offset. */
//# end
    }
}
//# if has_efforts

/* effort = scale * signed reading + offset. */
static const struct {
    real scale;
    real offset;
    real wrap; /* The period of a reading in two's complement, or 0. */
    real sign_bit; /* What is added to the magnitude of a negative reading, or 0. */
    real limit; /* The drive clips the effort to plus or minus this. 0: it does not. */
} drives[MBESO_EFFORTS] = {
@drives@
};

static real scaled_effort(int drive, real reading)
{
//# if has_unsigned_efforts
    if (drives[drive].sign_bit > 0 && reading >= drives[drive].sign_bit) {
        reading = drives[drive].sign_bit - reading;
    } else if (drives[drive].wrap > 0) {
        reading = remainder@f@(reading, drives[drive].wrap);
    }
//# end
    const real effort = drives[drive].scale * reading + drives[drive].offset;
    const real limit = drives[drive].limit;
    return limit > 0 ? clip(effort, -limit, limit) : effort;
}
//# end
