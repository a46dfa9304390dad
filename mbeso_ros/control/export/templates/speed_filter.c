/* The share of the way to its input that each stage of the speed's filter moves in one sample:
 * h / (h + 1 / observer.velocity_bandwidth), with the sample time h. */
static const real SPEED_FILTER_SHARE = @speed_share@;

/* Two first-order filters in a row. Under an acceleration, the second trails the first by as much
 * as the first trails the mean speed. That difference is added back. */
static real filtered_speed(real *stages, real mean_speed, real share)
{
    stages[0] += share * (mean_speed - stages[0]);
    stages[1] += share * (stages[0] - stages[1]);
    return stages[0] + (stages[0] - stages[1]);
}
