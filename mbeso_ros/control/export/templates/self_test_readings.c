/* Give the raw readings at one sample, for these deflections of the springs [rad]. */
static void read_sensors(long sample, const double *deflections, double *positions)
{
    double scaled[MBESO_POSITIONS] = {0};
    for (int j = 0; j < JOINTS; j++) {
        const double x = wave(sample, 2 * j);
        const double angle = links[j].center + links[j].swing * x;
        double curve = 0;
        for (int i = 0; i < COEFFICIENTS; i++) {
            curve = curve * x + links[j].curve[i];
        }
        for (int i = 0; i < MBESO_POSITIONS; i++) {
            scaled[i] += sensors[i].per_angle[j] * angle + sensors[i].per_curve[j] * curve;
            scaled[i] += sensors[i].per_deflection[j] * deflections[j];
        }
    }
    for (int i = 0; i < MBESO_POSITIONS; i++) {
        positions[i] = raw_reading(i, scaled[i]);
    }
}
