# A rigid linear axis: the EMPS benchmark of Janot, Gautier and Brunot (2019).
# For a prismatic joint, read kg for inertia and N for torque.
/**:
  ros__parameters:
    sample_time: 0.001
    model:
      type: rigid
      joints: [axis]
      inertia: 95.1089          # kg
      damping: 203.5034         # N s/m
      # coulomb_friction: 20.39 # N. Without it, the friction shows in the estimate.
    observer:
      bandwidth: 100.0          # rad/s
    measurement:
      signals: [axis/position]
    input:
      signals: [axis/effort]

    simulation:
      inputs: ["axis = sine(size=100, frequency=0.5)"]
      disturbances: ["axis = step(size=-20, start=1)"]
