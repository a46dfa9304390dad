"""How near today's results must be to those of a release."""

import numpy as np

# States and disturbances are the same but for rounding.
TOLERANCE = 1e-6
# What is derived from them may differ by this share of its RMS.
DERIVED_SHARE = 0.05
DERIVED = ("deviation", "wrench", "center_of_pressure", "centers_of_pressure")
# Flags may differ on this share of the samples.
FLAG_SHARE = 0.01
FLAGS = ("contact", "feet", "singular")


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float), axis=0))


def assert_kept(now, then, name):
    """Compare one output, which has a row for each sample. Its name says how strictly."""
    now = np.asarray(now)
    then = np.asarray(then)
    assert now.shape == then.shape, name
    assert now.dtype.kind == then.dtype.kind, name
    is_flag = any(word in name for word in FLAGS) and then.dtype.kind in "bfU"
    if not (then.ndim and then.size):
        np.testing.assert_array_equal(now, then, err_msg=name)
    elif is_flag and "effort" not in name:
        assert np.mean(now != then, axis=0).max() <= FLAG_SHARE, name
    elif then.dtype.kind != "f":
        np.testing.assert_array_equal(now, then, err_msg=name)
    elif any(word in name for word in DERIVED):
        assert (rms(now - then) <= DERIVED_SHARE * rms(then) + TOLERANCE).all(), name
    else:
        np.testing.assert_allclose(now, then, rtol=0, atol=TOLERANCE, err_msg=name)


def assert_csv_kept(now, then):
    names = then.read_text().partition("\n")[0].split(",")
    assert now.read_text().partition("\n")[0].split(",") == names
    tables = (np.loadtxt(path, delimiter=",", skiprows=1).T for path in (now, then))
    for name, new_column, old_column in zip(names, *tables, strict=True):
        assert_kept(new_column, old_column, name)
