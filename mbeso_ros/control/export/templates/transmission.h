/* ---- The transmissions ----
 *
 * positions[] and efforts[] are in each motor's own units, such as m and N, once their scale and
 * offset are applied. A link's state and disturbance are the joint's own, and so are a spring's
 * "effort" and a controller's references. But a motor's state and disturbance are referred to the
 * joint, and so are a controller's effort[] and its limits:
 *
 *     referred position = (own position - zero) / ratio     referred effort = own effort * ratio
 *
@motor_units@
//# if curved
 *
 * The linkages' curves hold for these angles [rad or m]:
 *
@curve_ranges@
 *
 * Beyond those, a curve goes on along its tangent, which a real linkage does not. The estimate is
 * then wrong, and is not withdrawn, limited or corrected from the effort, so check
 * observer.is_beyond_range. Nothing here keeps a joint within its range, or says that an estimate
 * is less certain near a dead centre.
//# end
 */

//# if transmission_losses
/* Private: what is remembered of one body. */
typedef struct {
    double torque; /* w over the last interval [N m or N]. */
//# if from_readings
    mbeso_real travel; /* Over that interval [rad or m]. */
    mbeso_real speed_filter[2]; /* Its two stages [rad/s or m/s]. */
//# end
} mbeso_body_memory;

//# end
