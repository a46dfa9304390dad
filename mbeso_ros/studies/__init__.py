"""The paper's six studies and the baselines they compare with."""
