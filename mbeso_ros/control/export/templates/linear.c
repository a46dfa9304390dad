/* ---- The linear observer ----
 *
 * With the state s, the readings y and the inputs u, its usual form is
 *
 *     s[k+1] = T s[k] + F y[k] + B u[k]          estimate[k] = R s[k] + D y[k]
 *
 * Under constant readings and no input, s would settle at S y, with S = (I - T)^-1 F. Only the
 * rest, z = s - S y, is kept here. It stays small however far the plant is from zero:
 *
 *     z[k+1] = z[k] + (T - I) z[k] + B u[k] - S (y[k+1] - y[k])
 *     estimate[k] = R z[k] + G y[k]              G = R S + D
 *
 * The estimate is state[], followed by disturbance[]. Each independent part of the plant, such as
 * a joint, has an observer of its own. The tables of a smaller part are padded with zeros.
//# if not joints
 * z is in coordinates that make T triangular, so that rounding cannot scatter its eigenvalues.
//# end
 */

enum {
    PARTS = @part_count@,
    ORDER = @order@, /* The length of a part's z. */
    SENSORS_PER_PART = @sensors_per_part@,
    INPUTS_PER_PART = @inputs_per_part@,
    OUTPUTS_PER_PART = @outputs_per_part@,
    OUTPUTS = MBESO_STATES + MBESO_DISTURBANCES
};

typedef struct {
    int output_count;
    int sensor_count;
    int sensor[SENSORS_PER_PART]; /* Where its readings stand in y. */
    int input[INPUTS_PER_PART]; /* Where its inputs stand in u. */
    int output[OUTPUTS_PER_PART]; /* Where its outputs stand in the estimate. */
    real decay[ORDER][ORDER]; /* T - I. */
    real from_input[ORDER][INPUTS_PER_PART]; /* B. */
    real from_change[ORDER][SENSORS_PER_PART]; /* -S. */
    real readout[OUTPUTS_PER_PART][ORDER]; /* R. */
    real expected[SENSORS_PER_PART][ORDER]; /* From z to the change of y that it predicts. */
    real at_start[ORDER][OUTPUTS_PER_PART]; /* From G y to the z that has no disturbance. */
} linear_part;

static const linear_part parts[PARTS] = {
@parts@
};

/* G y: what the estimate would settle at under these readings and no input. */
static void steady_estimate(const double *y, double *steady)
{
@steady_lines@
}

/* step = (T - I) z + B u - S change, for one part. */
static void step_of(const linear_part *part, const real *z, const real *u, const real *change,
                    real *step)
{
    for (int row = 0; row < ORDER; row++) {
        real sum = 0;
        for (int i = 0; i < SENSORS_PER_PART; i++) {
            sum += part->from_change[row][i] * change[part->sensor[i]];
        }
        for (int i = 0; i < ORDER; i++) {
            sum += part->decay[row][i] * z[i];
        }
        for (int i = 0; i < INPUTS_PER_PART; i++) {
            sum += part->from_input[row][i] * u[part->input[i]];
        }
        step[row] = sum;
    }
}

/* Set z for a plant that is at rest and undisturbed. */
static void start_parts(mbeso_observer *observer)
{
    for (int number = 0; number < PARTS; number++) {
        const linear_part *part = &parts[number];
        for (int row = 0; row < ORDER; row++) {
            real sum = 0;
            for (int i = 0; i < part->output_count; i++) {
                sum += part->at_start[row][i] * (real)observer->steady[part->output[i]];
            }
            observer->z[number][row] = sum;
//# if float32
            observer->rounding[number][row] = 0;
//# end
        }
    }
}

/* Move z on by one sample. */
static void advance_parts(mbeso_observer *observer)
{
    for (int number = 0; number < PARTS; number++) {
        real *z = observer->z[number];
        real step[ORDER];
        step_of(&parts[number], z, observer->input, observer->change, step);
        for (int row = 0; row < ORDER; row++) {
//# if float32
            /* Kahan's summation, because a step may be smaller than the last digit of z. */
            const real wanted = step[row] - observer->rounding[number][row];
            const real sum = z[row] + wanted;
            observer->rounding[number][row] = (sum - z[row]) - wanted;
            z[row] = sum;
//# else
            z[row] += step[row];
//# end
        }
    }
}

/* Give the readings that the model expects at the coming sample. */
static void expect_readings(const mbeso_observer *observer, double *y)
{
    const real no_change[MBESO_POSITIONS] = {0};
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        y[i] = observer->reading[i];
    }
    for (int number = 0; number < PARTS; number++) {
        const linear_part *part = &parts[number];
        const real *z = observer->z[number];
        real step[ORDER];
        step_of(part, z, observer->input, no_change, step);
        for (int row = 0; row < part->sensor_count; row++) {
            real change = 0;
            for (int i = 0; i < ORDER; i++) {
                change += part->expected[row][i] * (z[i] + step[i]);
            }
            y[part->sensor[row]] += (double)change;
        }
    }
}

/* transient = R z. */
static void read_parts(mbeso_observer *observer)
{
    for (int number = 0; number < PARTS; number++) {
        const linear_part *part = &parts[number];
        for (int row = 0; row < part->output_count; row++) {
            real sum = 0;
            for (int i = 0; i < ORDER; i++) {
                sum += part->readout[row][i] * observer->z[number][i];
            }
            observer->transient[part->output[row]] = sum;
        }
    }
}
