/* ---- The controller's linear law: PD on the spring's torque, and disturbance rejection ----
 *
 * The motor and its spring obey, whatever the link does,
 *
 *     m tau'' + c tau' + tau = u + d          m = Jm / k,  c = bm / k
 *
 * with the spring's torque tau, the effort u less the friction that is fed forward, and all else in
 * d. An observer estimates tau, tau' and d, and predicts them over the loop's delay. With the
 * desired torque r, the effort is
 *
 *     u = m r'' + c r' + r  +  Kp (r - tau) + Kd (r' - tau')  -  d
 *
 * Two more observers, each of a signal with a constant acceleration, give the derivatives of the
 * link's angle and of the reference's torque.
 */

typedef struct {
    real inertia; /* m [s^2] */
    real damping; /* c [s] */
    real proportional; /* Kp [1] */
    real derivative; /* Kd [s] */
    real motor_share; /* The motor's share in the speed that is damped, over k [rad/(N m)]. */
    real spring_change[3][3]; /* A - I of x[k+1] = A x[k] + B u[k], for x = (tau, tau', d). */
    real spring_input[3]; /* B. */
    real spring_gain[3]; /* L of x += L (measured tau - tau). */
    real signal_change[3][3]; /* A - I of the other two observers. */
    real signal_gain[3]; /* Their L. */
    real stiffness; /* k [N m/rad] */
    real max_effort; /* The drive's limit [N m]. */
    real plain_damping; /* Of the motor, in the fallback [N m s/rad]. */
    real slow_share; /* Of a low-pass, per tick: for the spring's excess, and the fallback [1]. */
    real full_speed; /* From which Coulomb friction is fed forward in full [rad/s]. */
    real friction; /* The motor's Coulomb friction without load [N m]. */
    real friction_per_load; /* Its growth with the effort [1]. */
} loop_parameters;

static const loop_parameters loops[JOINTS] = {
@loops@
};

/* From a reading until the effort that answers it acts [samples]. */
enum { DELAY = @delay_samples@ };
/* The same [s]. */
static const real LEAD = @lead@;

/* The desired spring torque r [N m], with r' [N m/s] and r'' [N m/s^2]. */
typedef struct {
    real value;
    real rate;
    real acceleration;
} desired_torque;

static mbeso_tracker at_rest(double measured)
{
    const mbeso_tracker tracker = {measured, {0, 0, 0}};
    return tracker;
}

static real value_of(const mbeso_tracker *tracker)
{
    return (real)tracker->measured + tracker->x[0];
}

/* x += L (measured - x[0]). */
static void correct(mbeso_tracker *tracker, const real *gain, double measured)
{
    const real innovation = (real)(measured - tracker->measured) - tracker->x[0];
    tracker->measured = measured;
    tracker->x[0] = (gain[0] - 1) * innovation;
    tracker->x[1] += gain[1] * innovation;
    tracker->x[2] += gain[2] * innovation;
}

/* x += (A - I) x. */
static void extrapolate(mbeso_tracker *tracker, const real change[3][3])
{
    const real x[3] = {value_of(tracker), tracker->x[1], tracker->x[2]};
    for (int row = 0; row < 3; row++) {
        tracker->x[row] += change[row][0] * x[0] + change[row][1] * x[1] + change[row][2] * x[2];
    }
}

/* Move the spring's estimate on by one sample, under the effort u. */
static void drive_spring(mbeso_tracker *spring, const loop_parameters *law, real u)
{
    extrapolate(spring, law->spring_change);
    for (int row = 0; row < 3; row++) {
        spring->x[row] += law->spring_input[row] * u;
    }
}

/* Begin as a joint that stands still, with the effort that holds its spring. */
static void start_law(mbeso_loop *loop, double spring_torque, double link_angle)
{
    loop->spring = at_rest(spring_torque);
    loop->link = at_rest(link_angle);
    loop->torque = at_rest(0);
//# if has_delay
    for (int i = 0; i < DELAY; i++) {
        loop->on_the_way[i] = (real)spring_torque;
    }
//# end
}

/* Take the reference, and return r as it will be when this tick's effort acts. */
static desired_torque desire(mbeso_loop *loop, const loop_parameters *law,
//# if transmission
                             const mbeso_reference *reference, real excess_speed)
//# else
                             const mbeso_reference *reference)
//# end
{
    const mbeso_tracker *link = &loop->link;
    const real position_error = (real)(reference->position - link->measured) - link->x[0];
    const real speed_error = reference->velocity - link->x[1];
    /* On the link's speed alone, a strong damping would make a light link ring. So it acts on a
     * speed nearer to the motor's, which exceeds the link's by the rate of the deflection. */
//# if transmission
    const real damped_speed_error = speed_error - excess_speed;
//# else
    const real damped_speed_error = speed_error - law->motor_share * loop->spring.x[1];
//# end
    const real spring = reference->stiffness * position_error;
    const real damper = reference->damping * damped_speed_error;
    desired_torque desired;
    correct(&loop->torque, law->signal_gain, (double)reference->torque);
    desired.rate = loop->torque.x[1] + reference->stiffness * speed_error;
    desired.value = reference->torque + spring + damper + LEAD * desired.rate;
    desired.acceleration = loop->torque.x[2];
    return desired;
}

/* Return u [N m]. */
static real linear_effort(const mbeso_loop *loop, const loop_parameters *law, desired_torque r)
{
    mbeso_tracker spring = loop->spring;
//# if has_delay
    for (int i = 0; i < DELAY; i++) {
        drive_spring(&spring, law, loop->on_the_way[i]);
    }
//# end
    const real feedforward = law->inertia * r.acceleration + law->damping * r.rate + r.value;
    const real proportional = law->proportional * (r.value - value_of(&spring));
    const real derivative = law->derivative * (r.rate - spring.x[1]);
    return feedforward + proportional + derivative - spring.x[2];
}

/* Move on by one sample, after this u has been sent [N m]. */
static void predict_law(mbeso_loop *loop, const loop_parameters *law, real u)
{
//# if has_delay
    drive_spring(&loop->spring, law, loop->on_the_way[0]);
    for (int i = 1; i < DELAY; i++) {
        loop->on_the_way[i - 1] = loop->on_the_way[i];
    }
    loop->on_the_way[DELAY - 1] = u;
//# else
    drive_spring(&loop->spring, law, u);
//# end
    extrapolate(&loop->link, law->signal_change);
    extrapolate(&loop->torque, law->signal_change);
}
