/* ---- The observer, sample by sample ---- */

/* After a start, this many samples leave 0.1% of the transient. */
static const long SETTLING_SAMPLES = @settling_samples@;
/* More lost samples in a row than this are not bridged by prediction. */
static const long LONGEST_GAP = @longest_gap@;

/* Withdraw the estimate, so that the next readings are a start. */
static void withdraw(mbeso_observer *observer)
{
    for (int i = 0; i < MBESO_STATES; i++) {
        observer->state[i] = 0;
    }
    for (int i = 0; i < MBESO_DISTURBANCES; i++) {
        observer->disturbance[i] = 0;
    }
    observer->samples = 0;
    observer->is_settling = 1;
}

/* Begin at rest at the readings y. */
static void start(mbeso_observer *observer, double *y)
{
//# if wraps
    /* After a gap, the turns that have been counted are a fair guess. */
    if (observer->knows_turns) {
        @unwrap@(y, observer->reading, observer->change, 0);
    }
    observer->knows_turns = 1;
//# end
//# if has_first_turns
    choose_first_turns(y);
//# end
//# if senses_through_curves
    straighten(y);
//# end
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        observer->reading[i] = y[i];
        observer->change[i] = 0;
    }
    steady_estimate(y, observer->steady);
//# if transmission_losses
    start_losses(observer);
//# end
    start_parts(observer);
//# if direct_losses
    for (int joint = 0; joint < JOINTS; joint++) {
        observer->memory[joint] = (mbeso_term_memory){0};
//# if from_readings
        observer->motor_change[joint] = 0;
        observer->speed_filter[joint][0] = 0;
        observer->speed_filter[joint][1] = 0;
//# end
    }
//# if from_readings
    add_losses(observer, observer->steady);
//# end
//# end
}

/* Go on to the readings y. */
static void advance(mbeso_observer *observer, const double *y)
{
    double steady[OUTPUTS];
    steady_estimate(y, steady);
//# if has_losses
    add_losses(observer, steady);
//# end
    for (int i = 0; i < OUTPUTS; i++) {
        observer->steady[i] = steady[i];
    }
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        observer->change[i] = (real)(y[i] - observer->reading[i]);
        observer->reading[i] = y[i];
    }
    advance_parts(observer);
}

/* estimate = G y + R z. Return whether it is finite. */
static int publish(mbeso_observer *observer)
{
    real total = 0;
    read_parts(observer);
    for (int i = 0; i < MBESO_STATES; i++) {
        observer->state[i] = (real)observer->steady[i] + observer->transient[i];
        total += observer->state[i];
    }
    for (int i = 0; i < MBESO_DISTURBANCES; i++) {
        const int output = MBESO_STATES + i;
        observer->disturbance[i] = (real)observer->steady[output] + observer->transient[output];
        total += observer->disturbance[i];
    }
//# if places_by_readings
    /* Without an effort, the observer's motors trail the true ones, so the readings place them. */
    for (int joint = 0; joint < JOINTS; joint++) {
        const int spring = MBESO_STATES - JOINTS + joint;
        observer->state[link_of(joint)] = (real)observer->steady[link_of(joint)];
        observer->state[motor_of(joint)] = (real)observer->steady[motor_of(joint)];
        observer->state[spring] = (real)observer->steady[spring];
    }
//# end
//# if amends_estimate
    amend_estimate(observer);
//# else
//# if has_spring_terms
    /* The springs' torques are the last entries of the state. */
    for (int joint = 0; joint < JOINTS; joint++) {
        observer->state[MBESO_STATES - JOINTS + joint] += observer->spring_excess[joint];
    }
//# end
//# end
    return isfinite(total);
}

/* Answer one sample. observer->input has the efforts of the interval before it. */
static void take_sample(mbeso_observer *observer, const double *positions)
{
    double y[MBESO_POSITIONS];
    if (are_finite(positions)) {
        observer->lost_samples = 0;
        scale_readings(positions, y);
    } else if (observer->samples > 0 && observer->lost_samples < LONGEST_GAP) {
        observer->lost_samples++;
        expect_readings(observer, y);
//# if senses_through_curves
        bend(y);
//# end
    } else {
        withdraw(observer);
        return;
    }

    if (observer->samples == 0) {
        start(observer, y);
    } else {
//# if wraps
        @unwrap@(y, observer->reading, observer->change, 1);
//# end
//# if senses_through_curves
        straighten(y);
//# end
        advance(observer, y);
    }
    if (observer->samples <= SETTLING_SAMPLES) {
        observer->samples++;
    }
    observer->is_settling = observer->samples <= SETTLING_SAMPLES;
    /* After an overflow, z would never be a number again. */
    if (!publish(observer)) {
        withdraw(observer);
    }
}

void mbeso_observer_reset(mbeso_observer *observer)
{
    *observer = (mbeso_observer){.is_settling = 1};
}

int mbeso_observer_update(mbeso_observer *observer, const mbeso_real *positions)
{
    double widened[MBESO_POSITIONS];
    widen(positions, widened);
    return mbeso_observer_update_double(observer, widened);
}

//# if not has_efforts
int mbeso_observer_update_double(mbeso_observer *observer, const double *positions)
{
    take_sample(observer, positions);
    return are_finite(positions);
}

void mbeso_observer_predict(mbeso_observer *observer, const mbeso_real *efforts)
{
    (void)observer;
    (void)efforts;
}
//# else
/* The places in the ring that makes up for input.delay, which is @input_delay@ [samples]. */
enum { QUEUE_LENGTH = @queue_length@ };

static void hold_efforts(mbeso_observer *observer, const real *efforts)
{
    for (int i = 0; i < MBESO_EFFORTS; i++) {
        if (isfinite(efforts[i])) {
            observer->effort[i] = scaled_effort(i, efforts[i]);
        }
    }
}

//# if efforts_come_late
int mbeso_observer_update_double(mbeso_observer *observer, const double *positions)
{
    if (observer->queued == QUEUE_LENGTH) {
        /* No efforts came with the last sample, so those before them hold. */
        take_sample(observer, observer->queue[observer->next_in_queue]);
        observer->queued--;
    }
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        observer->queue[observer->next_in_queue][i] = positions[i];
    }
    observer->next_in_queue = (observer->next_in_queue + 1) % QUEUE_LENGTH;
    observer->queued++;
    return are_finite(positions);
}

void mbeso_observer_predict(mbeso_observer *observer, const mbeso_real *efforts)
{
    hold_efforts(observer, efforts);
    for (int i = 0; i < MBESO_EFFORTS; i++) {
        observer->input[i] = observer->effort[i];
    }
    if (observer->queued == QUEUE_LENGTH) {
        take_sample(observer, observer->queue[observer->next_in_queue]);
        observer->queued--;
    }
}
//# else
int mbeso_observer_update_double(mbeso_observer *observer, const double *positions)
{
    /* The newest efforts enter the ring, and its oldest have acted since the last sample. */
    const int newest = observer->next_in_queue;
    const int oldest = (newest + 1) % QUEUE_LENGTH;
    for (int i = 0; i < MBESO_EFFORTS; i++) {
        observer->queue[newest][i] = observer->effort[i];
        observer->input[i] = observer->queue[oldest][i];
    }
    observer->next_in_queue = oldest;
    take_sample(observer, positions);
    return are_finite(positions);
}

void mbeso_observer_predict(mbeso_observer *observer, const mbeso_real *efforts)
{
    hold_efforts(observer, efforts);
}
//# end
//# end
