"""The physics. A kind of model is one file with a subclass of ``Model``, listed in ``kinds``."""
