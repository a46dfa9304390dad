/* A piece of a cubic spline: g = c[0] + c[1] d + c[2] d^2 + c[3] d^3, where d = q - start. */
typedef struct {
    double start;
    double c[4];
} curve_piece;

/* Each joint's pieces in rising order. The first and the last are the tangents beyond its range. */
static const curve_piece pieces[] = {
@pieces@
};

/* Where those stand in pieces[]. A joint without a linkage has one piece, g = q. */
static const struct {
    int first;
    int last;
} curves[JOINTS] = {
@curves@
};

static shape shape_of(const curve_piece *piece, double angle)
{
    const double *c = piece->c;
    const double d = angle - piece->start;
    shape found;
    found.value = c[0] + d * (c[1] + d * (c[2] + d * c[3]));
    found.slope = c[1] + d * (2 * c[2] + d * 3 * c[3]);
    found.curvature = 2 * c[2] + d * 6 * c[3];
    return found;
}

/* Return g, g' and g'' of one joint. Bisection finds the last piece that starts below the angle. */
static shape shape_at(int joint, double angle)
{
    int low = curves[joint].first;
    int high = curves[joint].last;
    while (low < high) {
        const int middle = (low + high + 1) / 2;
        if (pieces[middle].start < angle) {
            low = middle;
        } else {
            high = middle - 1;
        }
    }
    return shape_of(&pieces[low], angle);
}

/* Whether any joint with a linkage is further than this outside its curve's range [rad or m]. */
static int is_beyond_range(const double *angles, double tolerance)
{
    for (int joint = 0; joint < JOINTS; joint++) {
        const int has_linkage = curves[joint].first != curves[joint].last;
        const double below = pieces[curves[joint].first].start - angles[joint];
        const double above = angles[joint] - pieces[curves[joint].last].start;
        if (has_linkage && (below > tolerance || above > tolerance)) {
            return 1;
        }
    }
    return 0;
}
//# if inverts_curves

/* Newton's method ends after a step below this, which leaves about its square [rad or m]... */
static const double LAST_NEWTON_STEP = 1e-9;
/* ... or after this many steps, in which bisection alone would come that near. */
static const int MOST_NEWTON_STEPS = 32;

/* Return the angle at which a joint's curve has this value. The curve rises everywhere. */
static double angle_at(int joint, double value)
{
    int low = curves[joint].first;
    int high = curves[joint].last;
    while (low < high) {
        const int middle = (low + high + 1) / 2;
        if (pieces[middle].c[0] < value) {
            low = middle;
        } else {
            high = middle - 1;
        }
    }
    const curve_piece *piece = &pieces[low];
    double angle = piece->start + (value - piece->c[0]) / piece->c[1];
    if (low == curves[joint].first || low == curves[joint].last) {
        return angle;
    }

    /* The answer lies between these two. A step that leaves them is replaced by a bisection. */
    double lower = piece->start;
    double upper = pieces[low + 1].start;
    for (int count = 0; count < MOST_NEWTON_STEPS; count++) {
        if (angle < lower || angle > upper) {
            angle = (lower + upper) / 2;
        }
        const shape found = shape_of(piece, angle);
        const double step = (value - found.value) / found.slope;
        if (step > 0) {
            lower = angle;
        } else {
            upper = angle;
        }
        angle += step;
        if (fabs(step) < LAST_NEWTON_STEP) {
            break;
        }
    }
    return angle;
}
//# end
