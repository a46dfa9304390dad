enum {
    JOINTS = @joint_count@,
    COEFFICIENTS = @coefficients@ /* Of the polynomial that stands for a curve here. */
};

/* Each link swings with a wave x of its own. The motors follow, through the transmissions. */
static const struct {
    double center; /* q = center + swing x [rad or m]. */
    double swing;
    double curve[COEFFICIENTS]; /* g(q), nearly, as a polynomial in x, from its highest power. */
    double deflection; /* The size of its spring's, in the observer's test [rad]. */
} links[JOINTS] = {
@test_links@
};

/* scale * reading + offset is a weighted sum of each joint's q, g(q) and deflection. */
static const struct {
    double per_angle[JOINTS];
    double per_curve[JOINTS];
    double per_deflection[JOINTS];
    double scale;
    double offset;
} sensors[MBESO_POSITIONS] = {
@test_sensors@
};
