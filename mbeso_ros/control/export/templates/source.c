/* Written by `mbeso export` @version@ from @origin@. mbeso.h says how to call it. */
#include "mbeso.h"

#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Lost samples are NAN. Compile this file without -ffast-math and -ffinite-math-only."
#endif

/* Angles are kept in double precision. This line fails where a double has only 32 bits. */
typedef char double_must_have_64_bits[sizeof(double) > sizeof(float) ? 1 : -1];

typedef mbeso_real real;

static inline real clip(real value, real lowest, real highest)
{
    if (value < lowest) {
        return lowest;
    }
    return value > highest ? highest : value;
}

//# include signals.c

//# include linear.c

//# if has_joint_code
//# include joints.c

//# end
//# if has_transmission_code
//# include transmission.c

//# end
//# if has_terms
//# include terms.c

//# end
//# if transmission_losses
//# include transmission_losses.c

//# end
//# if direct_losses
//# include losses.c

//# end
//# include observer.c
//# if controller

//# include controller.c
//# end
