"""Whole robots from a URDF. Pinocchio and xacro are imported only when one is used."""
