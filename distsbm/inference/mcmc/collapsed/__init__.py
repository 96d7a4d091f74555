"""The collapsed sampler of McDaid, Murphy, Friel and Hurley (2013), over partitions and their size."""
