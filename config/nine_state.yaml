# The 9-state plant of the first study of Chen, Gao and Lin. It has no input, and its three
# disturbances are coupled, so the GMB-ESO is chosen. The paper gives no sample time.
/**:
  ros__parameters:
    sample_time: 0.01
    model:
      type: discrete
      # A matrix is one string, with semicolons between the rows, or a flat row-major list.
      A: "-0.24 1.88 -0.28 -0.016  0    0   -0.08  0.04 -0.04;
          -0.12 0.44 -0.14 -0.008  0    0   -0.04  0.02 -0.02;
           0    0     0     1      0.8  0    0     0     0;
           0    0     0     0      1    0    0     0     0;
           0    0     0     0      0    1    0     0     0;
          -0.5  0.8  -0.1  -0.1   -0.6 -0.4 -0.8  -0.14  0.04;
           0    0     0     0      0    0    0     1    -1;
          -0.4  0.6  -0.1  -0.07  -0.4  0   -0.2  -0.1   0.4;
          -0.4  0.6  -0.1  -0.07  -0.4  0   -0.2  -0.1  -0.6"
      C: "1 -2 0 0 0 0 0 0 0; 0 0 1 -0.8 0 0 0 0 0; 0 0 0 0 0 0 1 0 0"
      E: "4 1 0.5; 2 0.5 0.25; 0 0 0; 0 0 0; 0 0 0; 0.35 1.5 0.5; 0 0 0; 0.4 0.6 0.5; 0.4 0.6 0.5"
    observer:
      eigenvalue: 0.0           # deadbeat: exact after 4 samples, with the most noise
    # The default signals are y1/position, y2/position and y3/position on joint_states.

    simulation:
      disturbances:
        - "f1 = step(size=2.5, start=1)"
        - "f2 = step(size=1, start=1.5)"
        - "f3 = step(size=1.5, start=2)"
