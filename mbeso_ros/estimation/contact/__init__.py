"""The contact flags: of the joints on any robot, and of the feet on one that walks."""
