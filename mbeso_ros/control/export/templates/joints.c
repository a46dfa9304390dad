/* ---- Where each joint stands in the estimate ---- */

enum {
    JOINTS = @joint_count@,
    BODIES_PER_JOINT = @bodies_per_joint@ /* The link, and then the motor if a spring lies between them. */
};

/* Where a joint's link has its position in the estimate. Its velocity follows. */
static inline int link_of(int joint)
{
    return 2 * BODIES_PER_JOINT * joint;
}

/* The same for its motor. */
static inline int motor_of(int joint)
{
    return link_of(joint) + 2 * (BODIES_PER_JOINT - 1);
}
